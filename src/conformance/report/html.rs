//! The report for people: one page that needs no other file and no script.

use std::fmt::{self, Display, Formatter, Write};

use super::plot::Plot;
use super::summary::{sorted, summary};
use crate::conformance::analysis::{Entry, place};
use crate::conformance::checker::Checker;
use crate::conformance::rules::findings::Hex;

/// Text that stays text, whatever characters it holds.
struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        for character in self.0.chars() {
            match character {
                '&' => f.write_str("&amp;"),
                '<' => f.write_str("&lt;"),
                '>' => f.write_str("&gt;"),
                '"' => f.write_str("&quot;"),
                other => f.write_char(other),
            }?;
        }
        Ok(())
    }
}

pub struct Page<'a>(pub &'a Checker);

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let checker = self.0;
        writeln!(f, "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\"/>")?;
        writeln!(f, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\"/>")?;
        writeln!(f, "<title>Audio service check</title>\n<style>\n{}</style>", include_str!("style.css"))?;
        writeln!(f, "</head>\n<body>\n<h1>Audio service check</h1>")?;
        let bad = checker.why_unchecked().is_some() || checker.findings().iter().any(|finding| finding.is_shall());
        let class = if bad { "summary bad" } else { "summary" };
        writeln!(f, "<p class=\"{class}\">{}</p>", Escaped(&summary(checker)))?;
        self.services(f)?;
        self.findings(f)?;
        self.plots(f)?;
        writeln!(f, "</body>\n</html>")
    }
}

impl Page<'_> {
    fn services(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "<h2>Services</h2>")?;
        let heads = ["Programme", "PID", "Codec", "Type", "Language", "Name", "Channels", "Link", "Profile", "Audio"];
        table(f, &heads, self.0.services(), |f, (programme, entry)| {
            let service = &entry.service;
            let mix = if service.receiver_mix { "<small>receiver mix</small>" } else { "" };
            write!(f, "<td>{programme}</td><td>{}</td><td>{}</td>", carrier(entry), service.codec.name())?;
            let language = Escaped(service.language.as_ref().map_or("", |language| language.name()));
            write!(f, "<td>{}{mix}</td><td>{language}</td>", service.kind.name())?;
            write!(f, "<td class=\"text\">{}</td>", Escaped(service.name.as_deref().unwrap_or("")))?;
            let channels = service.channels.map(|count| count.to_string()).unwrap_or_default();
            let mainid = service.mainid.map(|mainid| format!("mainid {mainid} ")).unwrap_or_default();
            let asvc = service.asvc.map(|asvc| format!("asvc {}", Hex(asvc))).unwrap_or_default();
            write!(f, "<td>{channels}</td><td>{mainid}{asvc}</td><td>{}</td><td>", entry.profile.name())?;
            if service.codec.is_next_generation() {
                write!(f, "not read")?;
            } else {
                write!(f, "{:.1} s", entry.seconds)?;
            }
            if entry.damaged > 0 {
                write!(f, "<small>damaged places: {}</small>", entry.damaged)?;
            }
            write!(f, "</td>")
        })
    }

    fn findings(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "<h2>Findings</h2>")?;
        let heads = ["Severity", "Clause", "Programme", "PID", "First at", "Count", "Finding"];
        table(f, &heads, sorted(self.0).into_iter(), |f, finding| {
            let (rule, severity) = (finding.rule, finding.rule.severity.name());
            write!(f, "<td><span class=\"{severity}\">{severity}</span></td>")?;
            write!(f, "<td>{}<small>{}</small></td>", rule.clause, rule.standard)?;
            write!(f, "<td>{}</td><td>{}</td>", finding.programme, finding.pid)?;
            write!(f, "<td>{:.2} s</td><td>{}</td>", finding.first_time, finding.count)?;
            let (message, requirement) = (Escaped(&finding.message), Escaped(rule.requirement));
            write!(f, "<td class=\"text\">{message}<small>{}: {requirement}</small></td>", rule.id())
        })
    }

    fn plots(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "<h2>Associated services over time</h2>")?;
        let mut plotted = self.0.services().filter(|(_, entry)| entry.has_plot()).peekable();
        if plotted.peek().is_none() {
            writeln!(f, "<p>None.</p>")?;
        }
        for (programme, entry) in plotted {
            writeln!(f, "<h3>Programme {programme}, PID {}: {}</h3>", carrier(entry), entry.service.kind.name())?;
            writeln!(f, "{}", Plot::new(&entry.timeline, self.0.seconds()))?;
        }
        Ok(())
    }
}

fn carrier(entry: &Entry) -> String {
    match (place(&entry.service), &entry.service.preselection) {
        ((pid, _), Some(mix)) => format!("{pid}, preselection {}", Escaped(&mix.id)),
        ((pid, 0), None) => pid.to_string(),
        ((pid, substream), None) => format!("{pid}, substream {substream}"),
    }
}

fn table<T>(
    f: &mut Formatter,
    heads: &[&str],
    rows: impl Iterator<Item = T>,
    cells: impl Fn(&mut Formatter, T) -> fmt::Result,
) -> fmt::Result {
    let mut rows = rows.peekable();
    if rows.peek().is_none() {
        return writeln!(f, "<p>None.</p>");
    }
    writeln!(f, "<div class=\"scroll\"><table>\n<tr><th>{}</th></tr>", heads.join("</th><th>"))?;
    for row in rows {
        write!(f, "<tr>")?;
        cells(f, row)?;
        writeln!(f, "</tr>")?;
    }
    writeln!(f, "</table></div>")
}
