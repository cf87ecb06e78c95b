//! A timeline as SVG: presence, fade and pan above one time axis.

use std::fmt::{self, Display, Formatter};

use crate::conformance::analysis::{Range, Slot, Timeline};

const LEFT: f64 = 130.0;
const WIDTH: f64 = 940.0;
const PRESENCE_TOP: f64 = 8.0;
const PRESENCE_HEIGHT: f64 = 16.0;
const PANEL_HEIGHT: f64 = 120.0;
const GAP: f64 = 24.0;

/// One quantity and its scale.
struct Panel {
    name: &'static str,
    value: fn(&Slot) -> Option<Range>,
    /// From the top to the bottom. Values beyond them are drawn at the edge.
    ticks: Vec<(f32, String)>,
}

pub struct Plot<'a> {
    timeline: &'a Timeline,
    seconds: f64,
}

impl<'a> Plot<'a> {
    /// `seconds` is the length of the stream.
    pub fn new(timeline: &'a Timeline, seconds: f64) -> Self {
        Self { timeline, seconds: seconds.max(timeline.slots.len() as f64 * timeline.slot_seconds).max(1.0) }
    }

    fn x(&self, slot: usize) -> f64 {
        LEFT + WIDTH * slot as f64 * self.timeline.slot_seconds / self.seconds
    }

    /// None for a service without control data.
    fn panels(&self) -> Vec<Panel> {
        let fades = self.timeline.slots.iter().filter_map(|slot| slot.fade_db).flat_map(|range| [range.0, range.1]);
        if fades.clone().next().is_none() {
            return Vec::new();
        }
        let (lowest, highest) =
            fades.filter(|db| db.is_finite()).fold((-12f32, 0f32), |(low, high), db| (low.min(db), high.max(db)));
        let step = 3.0 * ((highest - lowest) / 15.0).ceil();
        let steps = ((lowest / step).floor() as i32..=(highest / step).ceil() as i32).rev();
        let mut fade: Vec<_> = steps.map(|index| index as f32 * step).map(|db| (db, format!("{db} dB"))).collect();
        fade.push((fade[fade.len() - 1].0 - step, "mute".into()));
        let pan = [(180.0, "rear"), (90.0, "90° right"), (0.0, "centre"), (-90.0, "90° left"), (-180.0, "rear")];
        vec![
            Panel { name: "Fade", value: |slot| slot.fade_db, ticks: fade },
            Panel {
                name: "Pan",
                value: |slot| slot.pan_degrees,
                ticks: pan.map(|(at, name)| (at, name.into())).into(),
            },
        ]
    }

    /// The first index and the slots of each stretch for which `holds`.
    fn runs(&self, holds: impl Fn(&Slot) -> bool + Copy) -> impl Iterator<Item = (usize, &'a [Slot])> {
        let runs = self.timeline.slots.chunk_by(move |a, b| holds(a) == holds(b));
        let placed = runs.scan(0, |next, run| Some((std::mem::replace(next, *next + run.len()), run)));
        placed.filter(move |(_, run)| holds(&run[0]))
    }

    fn presence(&self, f: &mut Formatter) -> fmt::Result {
        let place = format!("y=\"{PRESENCE_TOP}\" height=\"{PRESENCE_HEIGHT}\"");
        writeln!(f, "<text y=\"{}\" font-weight=\"bold\">Present</text>", PRESENCE_TOP + 12.0)?;
        writeln!(f, "<rect class=\"grid\" x=\"{LEFT}\" width=\"{WIDTH}\" {place}/>")?;
        for (first, run) in self.runs(|slot| slot.present) {
            let (x, width) = (self.x(first), self.x(first + run.len()) - self.x(first));
            writeln!(f, "<rect class=\"presence\" x=\"{x:.1}\" width=\"{width:.1}\" {place}/>")?;
        }
        Ok(())
    }

    fn panel(&self, f: &mut Formatter, panel: &Panel, top: f64) -> fmt::Result {
        let (high, low) = (panel.ticks[0].0, panel.ticks[panel.ticks.len() - 1].0);
        let y = |value: f32| top + PANEL_HEIGHT * f64::from((high - value.clamp(low, high)) / (high - low));
        writeln!(f, "<text y=\"{}\" font-weight=\"bold\">{}</text>", top + PANEL_HEIGHT / 2.0 + 4.0, panel.name)?;
        for (value, label) in &panel.ticks {
            writeln!(f, "<path class=\"grid\" d=\"M{LEFT} {:.1}h{WIDTH}\"/>", y(*value))?;
            writeln!(f, "<text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{label}</text>", LEFT - 8.0, y(*value) + 4.0)?;
        }
        // Each stretch is a band: along the highest values, and back along the lowest.
        for (first, run) in self.runs(|slot| (panel.value)(slot).is_some()) {
            let edge = |pick: fn(Range) -> f32| {
                let values: Vec<_> = run.iter().filter_map(panel.value).map(pick).collect();
                let mut at = first;
                let levels = values.chunk_by(|a, b| a == b).flat_map(|level| {
                    at += level.len();
                    [at - level.len(), at].map(|slot| format!("{:.1},{:.1}", self.x(slot), y(level[0])))
                });
                levels.collect::<Vec<_>>()
            };
            let points: Vec<_> =
                edge(|range| range.1).into_iter().chain(edge(|range| range.0).into_iter().rev()).collect();
            writeln!(f, "<polygon class=\"trace\" data-quantity=\"{}\" points=\"{}\"/>", panel.name, points.join(" "))?;
        }
        Ok(())
    }

    fn time_axis(&self, f: &mut Formatter, bottom: f64) -> fmt::Result {
        let units = [(86_400.0, "d"), (3600.0, "h"), (60.0, "min")];
        let (unit, name) = units.into_iter().find(|(unit, _)| self.seconds >= 4.0 * unit).unwrap_or((1.0, "s"));
        let length = self.seconds / unit;
        let decade = 10f64.powf((length / 12.0).log10().floor()).max(1.0);
        let step = [1.0, 2.0, 5.0].map(|it| it * decade).into_iter().find(|step| length <= 12.9 * step);
        let step = step.unwrap_or(10.0 * decade);
        for index in 0..=(length / step) as u32 {
            let time = f64::from(index) * step;
            let x = LEFT + WIDTH * time / length;
            writeln!(f, "<path class=\"grid\" d=\"M{x:.1} {PRESENCE_TOP}V{}\"/>", bottom + 4.0)?;
            writeln!(f, "<text x=\"{x:.1}\" y=\"{}\" text-anchor=\"middle\">{time} {name}</text>", bottom + 18.0)?;
        }
        Ok(())
    }
}

impl Display for Plot<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let panels = self.panels();
        let below = |count: usize| PRESENCE_TOP + PRESENCE_HEIGHT + count as f64 * (GAP + PANEL_HEIGHT);
        let (width, height) = (LEFT + WIDTH + 30.0, below(panels.len()) + GAP);
        writeln!(
            f,
            "<svg viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"Presence, fade and pan over time\">"
        )?;
        self.time_axis(f, below(panels.len()))?;
        self.presence(f)?;
        for (index, panel) in panels.iter().enumerate() {
            self.panel(f, panel, below(index) + GAP)?;
        }
        write!(f, "</svg>")
    }
}
