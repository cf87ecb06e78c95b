//! Choosing the output with downstream, and writing its frames.

use gst::prelude::*;

use super::caps;
use crate::elements::graph;
use crate::events::CodedLayout;
use crate::syntax::aac::{AccessUnit, Block, Equivalent, Format, Header, Transport, Writer};
use crate::syntax::bits::BitWriter;

/// The `faad` element overruns its channel tables beyond this.
const FAAD_CHANNELS: usize = 6;

pub struct Output {
    pub caps: gst::Caps,
    pub layout: CodedLayout,
    /// The input frames go out as they are.
    pub verbatim: bool,
    writer: Writer,
    equivalent: Option<Equivalent>,
    rebuilt: BitWriter,
    frame: BitWriter,
}

pub fn transport_of(header: &Header) -> Transport {
    match header {
        Header::Loas(_) => Transport::Loas,
        Header::Adts(header) => Transport::Adts { mpeg2: header.mpeg2 },
        Header::None => Transport::Raw,
    }
}

impl Output {
    /// A decoder gets raw access units if it takes them. Others get the input's format, or else the
    /// first of ADTS, raw and LOAS that they take. An error gives the reason.
    pub fn negotiate(src: &gst::Pad, input: Transport, format: &Format, block: Option<&Block>) -> Result<Self, String> {
        let decoder = graph::decoder_beyond(src).map(|decoder| graph::factory_name(&decoder));
        let equivalent = match decoder.as_deref() {
            Some("faad") if format.channels() > FAAD_CHANNELS => {
                return Err(format!("faad cannot decode {} channels; use avdec_aac from gst-libav", format.channels()));
            }
            Some(name) if name == "faad" || name.starts_with("avdec_") => Equivalent::new(&format.config, block),
            _ => None,
        };
        let config = equivalent.as_ref().map_or(&format.config, |equivalent| &equivalent.config);
        let first = if decoder.is_some() { Transport::Raw } else { input };
        let others =
            [Transport::Adts { mpeg2: false }, Transport::Adts { mpeg2: true }, Transport::Raw, Transport::Loas];

        let accepted = src.peer_query_caps(None);
        let mut refusal = None;
        for transport in [first].into_iter().chain(others) {
            let caps = caps::of_stream(transport, format, config);
            if !accepted.can_intersect(&caps) {
                continue;
            }
            match Writer::new(transport, config, block) {
                Ok(writer) => {
                    let layout = CodedLayout {
                        mono: format.channels() == 1,
                        dual_mono: format.config.layout.is_dual_mono(),
                        moved: equivalent.as_ref().map(|equivalent| equivalent.moved.clone()).unwrap_or_default(),
                    };
                    // LOAS is always written afresh, to meet SCTE 193-2; decoders read one block a frame.
                    let verbatim = transport == input && transport != Transport::Loas && decoder.is_none();
                    let (rebuilt, frame) = Default::default();
                    return Ok(Self { caps, layout, verbatim, writer, equivalent, rebuilt, frame });
                }
                Err(reason) => refusal = refusal.or(Some(reason.to_string())),
            }
        }
        Err(refusal.unwrap_or_else(|| {
            format!("downstream takes {accepted}, and the stream is {}", caps::of_stream(input, format, config))
        }))
    }

    /// The frame for one access unit, and whether decoding can start at it.
    pub fn write(
        &mut self,
        format: &Format,
        unit: &mut AccessUnit,
        with_config: bool,
    ) -> crate::syntax::Result<(&[u8], bool)> {
        self.rebuilt.clear();
        self.frame.clear();
        let data = match &self.equivalent {
            Some(equivalent) => equivalent.convert(&format.config, unit, &mut self.rebuilt)?,
            None => unit.data.clone(),
        };
        let random_access = self.writer.write(&mut self.frame, data, with_config)?;
        Ok((self.frame.as_bytes(), random_access))
    }
}
