//! Choosing the output with downstream, and writing its frames.

use gst::prelude::*;

use super::call::Call;
use super::{CAT, caps};
use crate::meta::events::CodedLayout;
use crate::support::quirks::{self, Decoder};
use crate::syntax::aac::{Block, Equivalent, Format, Frame, Header, Transport, Writer};
use crate::syntax::bits::BitWriter;

pub struct Output {
    pub caps: gst::Caps,
    pub layout: CodedLayout,
    /// The input frames go out as they are.
    pub keeps_frames: bool,
    writer: Writer,
    equivalent: Option<Equivalent>,
    rebuilt: BitWriter,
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
        let decoder = Decoder::downstream_of(src, &caps::of_stream(Transport::Raw, format, &format.config));
        let mut equivalent = None;
        if let Some(decoder) = decoder {
            quirks::aac::check_channels(decoder, format.channels())?;
            let known = quirks::aac::known_layouts(decoder);
            equivalent = known.and_then(|known| Equivalent::new(&format.config, block, known));
            gst::debug!(
                CAT,
                obj = src,
                "the decoder is {decoder:?}, and its configuration is replaced by {equivalent:?}"
            );
        }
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
                    // LOAS has to meet SCTE 193-2, and decoders read one block in a frame.
                    let keeps_frames = transport == input && transport != Transport::Loas && decoder.is_none();
                    return Ok(Self { caps, layout, keeps_frames, writer, equivalent, rebuilt: BitWriter::default() });
                }
                Err(reason) => refusal = refusal.or(Some(reason.to_string())),
            }
        }
        Err(refusal.unwrap_or_else(|| {
            format!("downstream takes {accepted}, and the stream is {}", caps::of_stream(input, format, config))
        }))
    }

    /// The buffer for one access unit of the next frame, which has `len` bytes, or for all of them
    /// if frames are kept, and its flags. It is a delta unit if decoding cannot start at it.
    pub fn write(
        &mut self,
        call: &Call,
        frame: &mut Frame,
        len: usize,
        index: usize,
        with_config: bool,
    ) -> crate::syntax::Result<(gst::Buffer, gst::BufferFlags)> {
        let unchanged =
            self.keeps_frames || self.equivalent.is_none() && self.writer.would_repeat(frame, len, with_config);
        let (bytes, random_access) = if unchanged {
            // To copy a frame is quicker than to share its memory.
            (call.data[..len].to_vec(), frame.random_access || frame.header == Header::None)
        } else {
            self.rebuilt.clear();
            let unit = &mut frame.units[index];
            let data = match &self.equivalent {
                Some(equivalent) => equivalent.convert(&frame.config, unit, &mut self.rebuilt)?,
                None => unit.data.clone(),
            };
            self.writer.write(data, with_config)?
        };
        let mut buffer = gst::Buffer::from_mut_slice(bytes);
        if frame.header == Header::None {
            // A container may have something to say of each unit, such as how to clip it. What cannot be copied
            // is left behind, as it is by gst_buffer_copy().
            let _ = call.buffer.copy_into(buffer.make_mut(), gst::BufferCopyFlags::META, ..);
        }
        Ok((buffer, if random_access { gst::BufferFlags::empty() } else { gst::BufferFlags::DELTA_UNIT }))
    }
}
