use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::report_file::ReportFile;
use super::settings::Settings;
use crate::conformance::{Checker, Finding};
use crate::elements::AUTHOR;
use crate::support::demuxing;
use crate::support::parsing::DamageReports;
use crate::support::plumbing::{Flow, PadMethods, add_pads, filter_templates, lock, pad_from};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("audioservicecheck", gst::DebugColorFlags::empty(), Some("Audio service conformance"))
});

struct State {
    checker: Checker,
    report: Option<ReportFile>,
    /// How many of the findings have been posted.
    posted: usize,
    /// The report covers all input so far.
    finished: bool,
}

/// Where in the stream a call to the checker comes.
#[derive(Clone, Copy)]
enum Input<'a> {
    Data(&'a [u8]),
    Jump,
    End,
}

pub struct AudioServiceCheck {
    sink: gst::Pad,
    src: gst::Pad,
    settings: Mutex<Settings>,
    state: Mutex<Option<State>>,
    damage: DamageReports,
}

impl AudioServiceCheck {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        let checker = Checker::new(settings.profile.profile());
        let path = settings.report.filter(|path| !path.is_empty()).map(PathBuf::from);
        gst::info!(CAT, imp = self, "checking by the profile {:?}, with the report in {path:?}", settings.profile);
        let create = |path: PathBuf| ReportFile::create(path.clone(), &checker).map_err(|it| write_error(&path, it));
        let report = path.map(create).transpose()?;
        self.damage.reset();
        *lock(&self.state) = Some(State { checker, report, posted: 0, finished: false });
        Ok(())
    }

    fn check(&self, input: Input) -> Result<(), gst::FlowError> {
        let mut guard = lock(&self.state);
        let state = guard.as_mut().ok_or(gst::FlowError::Flushing)?;
        let ends = matches!(input, Input::End) && !state.finished;
        match input {
            Input::Data(bytes) => state.checker.push(bytes),
            Input::Jump | Input::End => state.checker.finish(),
        }
        state.finished = matches!(input, Input::End);
        let written = match &mut state.report {
            Some(report) if ends || report.is_stale() => {
                gst::debug!(CAT, imp = self, "writing {}", report.path.display());
                report.write(&state.checker).map_err(|error| write_error(&report.path, error))
            }
            _ => Ok(()),
        };
        let new = state.checker.findings()[state.posted..].to_vec();
        state.posted += new.len();
        let damage = state.checker.take_damage();
        // A handler of these messages may call back into the element.
        drop(guard);

        for finding in &new {
            gst::info!(CAT, imp = self, "{finding}");
            demuxing::post(&*self.obj(), Some(structure(finding)));
        }
        if let Some(damage) = damage {
            self.damage.report(&*self.obj(), damage);
        }
        if let Err(error) = written {
            self.post_error_message(error);
            return Err(gst::FlowError::Error);
        }
        Ok(())
    }

    fn chain(&self, buffer: gst::Buffer) -> Flow {
        let Ok(bytes) = buffer.map_readable() else {
            gst::element_imp_error!(self, gst::ResourceError::Read, ("Cannot read a buffer"));
            return Err(gst::FlowError::Error);
        };
        self.check(Input::Data(&bytes))?;
        drop(bytes);
        self.src.push(buffer)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        // A failure has been posted, and downstream needs the event all the same.
        match event.type_() {
            gst::EventType::FlushStop => {
                gst::debug!(CAT, imp = self, "what follows the flush is not held to what came before");
                let _ = self.check(Input::Jump);
            }
            gst::EventType::Eos => {
                let _ = self.check(Input::End);
                let reason = lock(&self.state).as_ref().and_then(|state| state.checker.why_unchecked());
                if let Some(reason) = reason {
                    gst::element_imp_warning!(self, gst::StreamError::WrongType, ("Nothing was checked: {reason}"));
                }
            }
            _ => {}
        }
        gst::Pad::event_default(&self.sink, Some(&*self.obj()), event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        // A demuxer that pulls would skip about in the stream.
        if let gst::QueryViewMut::Scheduling(scheduling) = query.view_mut() {
            scheduling.set(gst::SchedulingFlags::SEQUENTIAL, 1, -1, 0);
            scheduling.add_scheduling_modes([gst::PadMode::Push]);
            return true;
        }
        gst::Pad::query_default(&self.src, Some(&*self.obj()), query)
    }
}

fn write_error(path: &Path, error: std::io::Error) -> gst::ErrorMessage {
    gst::error_msg!(gst::ResourceError::OpenWrite, ("Cannot write the report {}: {error}", path.display()))
}

fn structure(finding: &Finding) -> gst::Structure {
    gst::Structure::builder("audio-service-finding")
        .field("rule", finding.rule.id())
        .field("standard", finding.rule.standard)
        .field("clause", finding.rule.clause)
        .field("severity", finding.rule.severity.name())
        .field("program-number", u32::from(finding.programme))
        .field("pid", u32::from(finding.pid.0))
        .field("first-time", gst::ClockTime::try_from_seconds_f64(finding.first_time).ok())
        .field("message", &finding.message)
        .build()
}

#[glib::object_subclass]
impl ObjectSubclass for AudioServiceCheck {
    const NAME: &'static str = "GstAudioServiceCheck";
    type Type = super::AudioServiceCheck;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| {
            let flags = gst::PadFlags::PROXY_CAPS | gst::PadFlags::PROXY_ALLOCATION;
            pad_from(class, name).flags(flags)
        };
        let sink = pad("sink").chain_method(Self::chain).event_method(Self::sink_event).build();
        let src = pad("src").query_method(Self::src_query).build();
        Self { sink, src, settings: Mutex::default(), state: Mutex::default(), damage: DamageReports::default() }
    }
}

impl ObjectImpl for AudioServiceCheck {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(Settings::properties);
        &PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        lock(&self.settings).set(spec.name(), value);
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        lock(&self.settings).get(spec.name())
    }

    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for AudioServiceCheck {}

impl ElementImpl for AudioServiceCheck {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Audio service conformance check",
                "Filter/Analyzer",
                "Passes a transport stream through and reports which clauses of the SCTE, ATSC, ISO and DVB audio \
                 standards it breaks, as audio-service-finding messages and in a file",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> =
            LazyLock::new(|| filter_templates(&gst::Caps::new_empty_simple("video/mpegts")));
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused
            && let Err(error) = self.start()
        {
            self.post_error_message(error);
            return Err(gst::StateChangeError);
        }
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            // A live feed has no end of stream. A failure has been posted, and is no reason not to stop.
            let _ = self.check(Input::End);
            *lock(&self.state) = None;
        }
        Ok(success)
    }
}
