//! Downloading one audio set of one Period with a `dashdemux2` of its own.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gst::ClockTime;
use gst::prelude::*;

use super::fetch::{Document, Fetch};
use super::manifest::Period;
use super::stock::{Arrival, Extent, Resume, Stock, id_of, is_audio};
use super::{CAT, Protocol};
use crate::support::demuxing::set_streams_aware;
use crate::support::plumbing::{lock, make};

/// In frames. The demuxer keeps what it has downloaded, so this only saves waking its thread for each.
const QUEUE: usize = 64;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

pub struct Frame {
    pub buffer: gst::Buffer,
    pub caps: gst::Caps,
    /// In nanoseconds. That of a frame which primes the decoder is before the Period's start.
    pub stream_time: i64,
}

pub enum Next {
    Frame(Frame),
    Pending,
    End,
    Failed(String),
}

/// What is to be downloaded.
#[derive(Debug, Clone)]
pub struct Order {
    pub period: Arc<Period>,
    /// Its place among the Period's audio sets.
    pub set: usize,
    pub from: ClockTime,
    pub live: bool,
}

pub struct Narration {
    pub order: Order,
    /// Live, it has to start from the manifest as it is now.
    fetch: Option<Fetch>,
    pipeline: gst::Pipeline,
    stock: Option<Arc<Stock>>,
    /// `None` ends it.
    frames: Receiver<Option<Frame>>,
    sender: SyncSender<Option<Frame>>,
    error: Arc<Mutex<Option<String>>>,
}

impl Narration {
    pub fn start(order: Order, document: &Document) -> Self {
        gst::info!(CAT, "Downloading audio set {} from {} as the narration", order.set, order.from);
        let (sender, frames) = mpsc::sync_channel(QUEUE);
        let pipeline = gst::Pipeline::with_name("narration");
        let mut this = Self { order, fetch: None, pipeline, stock: None, frames, sender, error: Arc::default() };
        let started = match this.order.live {
            true => Fetch::start(document).map(|fetch| this.fetch = Some(fetch)),
            false => this.demux(document),
        };
        if let Err(error) = started {
            *lock(&this.error) = Some(error.to_string());
        }
        this
    }

    fn demux(&mut self, document: &Document) -> Result<()> {
        let demuxer = make(Protocol::Dash.stock_factory(), "gstreamer1.0-plugins-good")?;
        let stock = self.stock.insert(Stock::new(demuxer.clone(), Extent::OnePeriod)).clone();
        set_streams_aware(&self.pipeline, true);
        self.pipeline.add(&demuxer)?;
        self.watch_bus(&stock);
        let (sender, period) = (self.sender.clone(), self.order.period.clone());
        demuxer.connect_pad_added(move |_, pad| take_frames(pad, sender.clone(), period.clone()));

        let (sink, uri) = (demuxer.static_pad("sink").ok_or("no sink pad")?, document.uri.clone());
        sink.add_probe(gst::PadProbeType::QUERY_UPSTREAM, move |_, info| {
            let Some(gst::QueryViewMut::Uri(query)) = info.query_mut().map(|query| query.view_mut()) else {
                return gst::PadProbeReturn::Ok;
            };
            query.set_uri(uri.as_deref());
            gst::PadProbeReturn::Handled
        });
        self.pipeline.set_state(gst::State::Paused)?;
        let segment = gst::event::Segment::new(&gst::FormattedSegment::<gst::format::Bytes>::new());
        for event in [gst::event::StreamStart::new("manifest"), segment].into_iter().chain(document.headers.clone()) {
            sink.send_event(event);
        }
        sink.chain(gst::Buffer::from_slice(document.bytes.clone()))?;
        sink.send_event(gst::event::Eos::new());
        Ok(())
    }

    fn watch_bus(&self, stock: &Arc<Stock>) {
        let (stock, order) = (Arc::downgrade(stock), self.order.clone());
        let (sender, error) = (self.sender.clone(), self.error.clone());
        self.pipeline.bus().expect("a pipeline has a bus").set_sync_handler(move |_, message| {
            match (message.view(), stock.upgrade()) {
                (gst::MessageView::Error(message), _) => *lock(&error) = Some(message.error().to_string()),
                (gst::MessageView::StreamCollection(message), Some(stock)) => {
                    let collection = message.stream_collection();
                    match stock.output_enters(&collection) {
                        Arrival::Next => {
                            // It fails only when nobody waits for the end.
                            let _ = sender.send(None);
                            stock.settle();
                            stock.wait_until_closed();
                        }
                        arrival => select(&stock, &collection, arrival, &order),
                    }
                    stock.after_message();
                }
                (gst::MessageView::StreamsSelected(_), Some(stock)) => stock.after_message(),
                _ => {}
            }
            gst::BusSyncReply::Drop
        });
    }

    pub fn next(&mut self, timeout: Duration) -> Next {
        if let Some(result) = self.fetch.as_ref().and_then(Fetch::result) {
            self.fetch = None;
            if let Err(error) = result.map_err(Into::into).and_then(|document| self.demux(&document)) {
                *lock(&self.error) = Some(error.to_string());
            }
        }
        match self.frames.recv_timeout(timeout) {
            Ok(Some(frame)) => Next::Frame(frame),
            Ok(None) => Next::End,
            // What came before the segment that is missing is still to be heard.
            Err(_) => match lock(&self.error).clone() {
                Some(error) if self.is_drained() => Next::Failed(error),
                _ => Next::Pending,
            },
        }
    }

    fn is_drained(&self) -> bool {
        let level = self.stock.as_ref().map(|stock| stock.element.property::<u64>("current-level-time-audio"));
        matches!(level, None | Some(0 | u64::MAX))
    }
}

impl Drop for Narration {
    fn drop(&mut self) {
        if let Some(stock) = &self.stock {
            stock.close();
        }
        // Without a receiver, the demuxer's thread cannot wait for room.
        self.frames = mpsc::sync_channel(0).1;
        // Stopping does not fail.
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

/// The first collection may be of another Period, from which nothing is downloaded.
fn select(stock: &Arc<Stock>, collection: &gst::StreamCollection, arrival: Arrival, order: &Order) {
    let audio: Vec<_> = collection.iter().filter(is_audio).collect();
    stock.want(audio.get(order.set).or(audio.first()).map(|stream| vec![id_of(stream)]));
    stock.settle();
    if arrival == Arrival::Start && (order.live || order.from > ClockTime::ZERO) {
        let (running_time, seqnum) = (ClockTime::ZERO, gst::Seqnum::next());
        stock.start_at(Resume { stream_time: order.from, running_time, rate: 1.0, stop: None, seqnum });
    }
}

fn take_frames(pad: &gst::Pad, sender: SyncSender<Option<Frame>>, period: Arc<Period>) {
    pad.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        let frame = match info.take_buffer() {
            Some(buffer) => frame_of(pad, buffer, &period),
            // A pad that goes away in a seek ends too, but has had no segment since the flush.
            None if info.event().is_some_and(|event| event.type_() == gst::EventType::Eos)
                && pad.sticky_event::<gst::event::Segment>(0).is_some() =>
            {
                None
            }
            None => return gst::PadProbeReturn::Ok,
        };
        info.flow_res = sender.send(frame).map(|()| gst::FlowSuccess::Ok).map_err(|_| gst::FlowError::Flushing);
        gst::PadProbeReturn::Handled
    });
}

/// `None` if it is of another Period, as it is when a live seek has been refused.
fn frame_of(pad: &gst::Pad, buffer: gst::Buffer, period: &Period) -> Option<Frame> {
    let event = pad.sticky_event::<gst::event::Segment>(0)?;
    let segment = event.segment().downcast_ref::<ClockTime>()?;
    let start = segment.time()? + ClockTime::MSECOND;
    let stream_time = i64::try_from(segment.to_stream_time_full(buffer.pts().or(segment.position())?)?).ok()?;
    let is_ours = start >= period.start && period.end.is_none_or(|end| start < end);
    is_ours.then_some(Frame { buffer, caps: pad.current_caps()?, stream_time })
}
