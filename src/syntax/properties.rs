//! Seeded property tests: what is written reads back, and what is cut short is noticed.

use std::sync::Arc;

use proptest::collection::vec;
use proptest::option::of;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::aac::{AudioSpecificConfig, Reader, Transport, Writer};
use super::as_control::AsControl;
use super::bits::{BitReader, BitWriter};
use super::descriptors::{Ac3Coding, Descriptors, DolbyComponent, DolbyStream, Iso639, MpegAac, SupplementaryAudio};
use super::eac3::{Bsi, Eac3Metadata, check_crc, copy_metadata_to_ac3, renumber};
use super::framing::Framing;
use super::multiplex::{Multiplexer, Pes, TimeBase};
use super::pes::{PesHeader, ticks_between};
use super::psi::{Pmt, PmtStream, Section};
use super::speaker::Speaker;
use super::tables::Tables;
use super::ts::{PacketStream, Pid};
use super::{Error, handover, xml};

const AUDIO: Pid = Pid(0x100);

pub(super) fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(193), failure_persistence: None, ..ProptestConfig::default() }
}

fn bytes(len: std::ops::Range<usize>) -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), len)
}

/// The tables, and the payload on [`AUDIO`], of a multiplex that is read in chunks.
fn through_transport(streams: Vec<PmtStream>, packets: Vec<Pes>, chunk_len: usize) -> (Tables, Vec<Vec<u8>>) {
    let (mut multiplexer, mut written) = (Multiplexer::new(1), Vec::new());
    multiplexer.set_programme(&[], streams).unwrap();
    multiplexer.write(&mut written, 0, TimeBase::Continues, &[(AUDIO, packets)]);
    multiplexer.pad(&mut written, 7 * 188);

    let (mut stream, mut tables, mut units) = (PacketStream::default(), Tables::default(), Vec::<Vec<u8>>::new());
    for chunk in written.chunks(chunk_len) {
        stream.push(chunk, |packet| {
            if packet.pid() == AUDIO {
                units.extend(packet.starts_unit().then(Vec::new));
                units.last_mut().unwrap().extend(packet.payload());
            } else {
                assert_eq!(tables.push(packet).damage, None);
            }
        });
    }
    (tables, units)
}

prop_compose! {
    fn pmt_stream()(stream_type: u8, pid in 0..0x2000u16, descriptors in bytes(0..120)) -> PmtStream {
        PmtStream { stream_type, pid: Pid(pid), descriptors }
    }
}

prop_compose! {
    pub(super) fn control()(
        version in select(&[0x31, 0x32][..]),
        [fade, pan, center, front, surround]: [u8; 5],
    ) -> AsControl {
        AsControl::from_bytes([version, fade, pan, center, front, surround])
    }
}

prop_compose! {
    fn mpeg_aac()(
        (profile, level, mixinfoexists) in (0..16u8, 0..16u8, any::<bool>()),
        service in of((0..32u8, 0..16u8, any::<bool>())),
        (mainid, asvc) in (of(0..8u8), any::<Option<u8>>()),
        (language, component_name) in (of("[a-z]{3}"), of("[ -~é語]{0,40}")),
    ) -> MpegAac {
        let channel_config = service.map(|service| service.0);
        let (service_type, receiver_mix_rqd) = service.map(|service| (service.1, service.2)).unzip();
        MpegAac {
            profile, level, mixinfoexists, channel_config, service_type, receiver_mix_rqd, mainid, asvc, language,
            component_name,
        }
    }
}

prop_compose! {
    /// The two bytes of ISO/IEC 14496-3 Table 1.15 for Main, LC, SSR and LTP.
    fn aac_config()(
        object_type in 1..=4u16,
        index in 0..13u16,
        channels in select(&[1u16, 2, 3, 4, 5, 6, 7, 11, 12, 13, 14][..]),
    ) -> Arc<AudioSpecificConfig> {
        let coded = object_type << 11 | index << 7 | channels << 3;
        Arc::new(AudioSpecificConfig::from_bytes(&coded.to_be_bytes()).unwrap())
    }
}

prop_compose! {
    fn dolby_component()(
        (service_type, number_of_channels, language) in (0..8u8, 0..6u8, "[a-z]{3}"),
        [full_service, mixinfoexists]: [bool; 2],
    ) -> DolbyComponent {
        DolbyComponent { service_type, full_service, number_of_channels, mixinfoexists, language: Some(language) }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_four_dolby_descriptors_read_back(
        (first, further) in (dolby_component(), [of(dolby_component()), of(dolby_component()), of(dolby_component())]),
        (mainid, asvc, primary) in (0..8u8, any::<u8>(), any::<bool>()),
        (num_channels, text) in (0..8u8, "[ -~é語🔊]{0,130}"),
    ) {
        let (mainid, asvc) = if first.service_type < 2 { (Some(mainid), None) } else { (None, Some(asvc)) };
        let stream = DolbyStream { bsid: 16, first, further, mainid, asvc, primary };
        let coding = Ac3Coding { num_channels, ..Ac3Coding::default() };
        for (written, is_atsc) in [
            (stream.write_atsc_ac3(coding, &text), true),
            (stream.write_atsc_eac3(), true),
            (stream.write_dvb_ac3(), false),
            (stream.write_dvb_eac3(), false),
        ] {
            let read = Descriptors::read(0x87, &written);
            prop_assert!(read.records[0].error.is_none() && read.records[0].field("additional_info").is_none());
            let read = read.dolby.unwrap();
            prop_assert_eq!((read.mainid, read.asvc), (mainid, asvc));
            prop_assert_eq!(read.primary, primary && is_atsc && mainid.is_some());
            prop_assert!(read.text.is_none_or(|read| text.starts_with(&read) && read.len() >= text.len().min(62)));
            prop_assert_eq!(read.substreams[0].as_ref().unwrap().full_service, Some(stream.first.full_service));
            let further = stream.further.iter().map(|service| service.as_ref().filter(|_| read.enhanced));
            for (found, given) in read.substreams.iter().zip([Some(&stream.first)].into_iter().chain(further)) {
                prop_assert_eq!(
                    found.as_ref().map(|it| (it.service_type, it.language.clone())),
                    given.map(|it| (it.service_type, it.language.clone().filter(|_| is_atsc)))
                );
            }
        }
    }

    #[test]
    fn bits_copied_from_any_position_to_any_other_read_back(data in bytes(1..40), ends: [Index; 2], lead in 0..8u32) {
        let [start, end] = ends.map(|end| end.index(8 * data.len() + 1));
        let mut writer = BitWriter::default();
        writer.write(lead, 0xFFu8);
        writer.append(BitReader::new(&data).part(start..end));
        let mut reader = writer.written();
        prop_assert_eq!(reader.read("lead", lead), Ok((1u32 << lead) - 1));
        for at in start..end {
            prop_assert_eq!(reader.read("bit", 1), Ok(data[at / 8] >> (7 - at % 8) & 1));
        }
        prop_assert_eq!(reader.remaining(), 0);
    }

    #[test]
    fn a_pmt_reads_back_in_any_chunks_and_not_when_cut(
        streams in vec(pmt_stream(), 0..8),
        chunk_len in 1..600usize,
        cut: Index,
    ) {
        let (tables, _) = through_transport(streams.clone(), Vec::new(), chunk_len);
        prop_assert_eq!(&tables.pmts[&1].streams, &streams);
        let section = tables.pmts[&1].write();
        prop_assert!(Section::read(&section[..cut.index(section.len())]).and_then(Pmt::read).is_err());
    }

    #[test]
    fn pes_packets_read_back_in_any_chunks_and_a_cut_header_asks_for_more(
        (pts, control, payload) in (0..1i64 << 32, of(control()), bytes(0..600)),
        (header_data_length, data_alignment, random_access) in (0..256usize, any::<bool>(), any::<bool>()),
        chunk_len in 1..600usize,
        cut: Index,
    ) {
        let first = Pes { stream_id: 0xC0, pts: Some(0), ..Pes::default() };
        let private_data = control.map(AsControl::write);
        let second =
            Pes { pts: Some(pts), private_data, header_data_length, data_alignment, random_access, payload, ..first };
        let (_, units) = through_transport(Vec::new(), vec![first, second.clone()], chunk_len);
        let [origin, header] = [0, 1].map(|index| PesHeader::read(&units[index]).unwrap());

        prop_assert_eq!(ticks_between(origin.pts.unwrap(), header.pts.unwrap()), pts);
        prop_assert_eq!(header.data_alignment, data_alignment);
        prop_assert_eq!(header.private_data.as_ref().and_then(AsControl::read), control);
        prop_assert_eq!(usize::from(header.packet_length), units[1].len() - 6);
        prop_assert_eq!(&units[1][header.len..], second.payload);
        prop_assert!(matches!(PesHeader::read(&units[1][..cut.index(header.len)]), Err(Error::Truncated(_))));
    }

    #[test]
    fn control_data_is_handed_over_whole_or_not_at_all(
        control in control(),
        header_data_length in 0..256usize,
        cut: Index,
    ) {
        let private_data = Some(control.write());
        let pes = Pes { stream_id: 0xC0, pts: Some(0), private_data, header_data_length, ..Pes::default() };
        let header = through_transport(Vec::new(), vec![pes], usize::MAX).1.remove(0);
        let recoded: Vec<_> =
            (0..header.len()).map(|at| handover::recode_last(&header[..=at]).unwrap_or(header[at])).collect();
        let payload = &recoded[PesHeader::read(&recoded).unwrap().len..];
        prop_assert_eq!(handover::read(payload), Some((payload.len(), Some(control))));
        prop_assert_eq!(handover::read(&payload[..cut.index(payload.len())]), None);
    }

    #[test]
    fn descriptors_read_back_and_a_cut_one_gives_the_fields_before_the_cut(
        aac in mpeg_aac(),
        (complete, editorial_classification, language) in (any::<bool>(), 0..32u8, of("[a-z]{3}")),
        iso_639 in ("[a-z]{3}", any::<u8>()).prop_map(|(language, audio_type)| Iso639 { language, audio_type }),
        cut: Index,
    ) {
        let supplementary = SupplementaryAudio { complete, editorial_classification, language };
        let written = [iso_639.write(), supplementary.write(), aac.write()].concat();
        let whole = Descriptors::read(0x11, &written);
        prop_assert_eq!(whole.iso_639, [iso_639]);
        prop_assert_eq!((whole.supplementary, whole.mpeg_aac), (Some(supplementary), Some(aac)));

        let part = Descriptors::read(0x11, &written[..cut.index(written.len())]);
        // The first descriptor is a loop, which is one field.
        for (part, whole) in part.records.iter().zip(&whole.records).skip(1) {
            prop_assert!(whole.fields.starts_with(&part.fields));
        }
    }

    #[test]
    fn an_access_unit_reads_back_from_loas_and_adts_and_not_from_cut_loas(
        config in aac_config(),
        mut unit in bytes(1..800),
        framing in select(&[Framing::Loas, Framing::Adts][..]),
        cut: Index,
    ) {
        // It begins with a channel element, not with a configuration of its own.
        unit[0] &= 0x3F;
        let transport = if framing == Framing::Loas { Transport::Loas } else { Transport::Adts { mpeg2: false } };
        let (frame, _) = Writer::new(transport, &config, None).unwrap().write(BitReader::new(&unit), true).unwrap();
        prop_assert_eq!(framing.frame_len(&frame), Some(frame.len()));
        let read = Reader::default().read(framing, &frame).unwrap().unwrap();
        let essence =
            |it: &AudioSpecificConfig| (it.object_type, it.rate, Speaker::mask(&it.layout.speakers().unwrap()));
        prop_assert_eq!(essence(&read.config), essence(&config));

        let mut carried = BitWriter::default();
        carried.append(read.units[0].data.clone());
        let carried = carried.finish();
        // ADTS has three bits for the channel configuration, and a program config element for the others.
        let prefixed = framing == Framing::Adts && config.channel_configuration > 7;
        prop_assert!(carried.ends_with(&unit) && (carried.len() > unit.len()) == prefixed);
        if framing == Framing::Loas {
            let part = &frame[..cut.index(frame.len())];
            prop_assert!(matches!(Reader::default().read(framing, part), Err(Error::Truncated(_))));
        }
    }

    #[test]
    fn metadata_written_to_ac3_reads_back_under_a_right_crc1(
        mut frame in bytes(256..257),
        (bsid, bsmod, dialnorm) in (select(&[6u8, 8][..]), 0..8u8, 1..32u8),
    ) {
        // 64 kbit/s at 48 kHz.
        frame[..6].copy_from_slice(&[0x0B, 0x77, 0, 0, 0x08, bsid << 3]);
        let before = Bsi::read(&frame).unwrap();
        let source = Eac3Metadata { bsmod: Some(bsmod), dialnorm: Some(dialnorm), ..Eac3Metadata::default() };
        copy_metadata_to_ac3(&mut frame, &source).unwrap();
        let after = Bsi::read(&frame).unwrap();
        prop_assert_eq!((after.metadata.bsmod, after.metadata.dialnorm), (source.bsmod, source.dialnorm));
        prop_assert_eq!((after.metadata.compr, after.metadata.dynrng), (before.metadata.compr, before.metadata.dynrng));
        prop_assert_eq!(Bsi { metadata: before.metadata, ..after }, before);
        prop_assert_eq!(check_crc(&frame[..256 * 5 / 8]), Ok(()));
    }

    #[test]
    fn a_renumbered_frame_differs_only_in_substreamid_and_crc(mut frame in bytes(1024..1025), substreamid in 0..8u8) {
        // An independent frame of 512 words at 48 kHz, with bsid 16.
        frame[..4].copy_from_slice(&[0x0B, 0x77, substreamid << 3 | 0x01, 0xFF]);
        (frame[4], frame[5]) = (frame[4] & 0x3F, frame[5] & 0x07 | 16 << 3);
        // Random mixing metadata can overrun its own length.
        prop_assume!(Bsi::read(&frame).is_ok());
        let before = Bsi::read(&frame).unwrap();
        renumber(&mut frame);
        prop_assert_eq!(Bsi::read(&frame), Ok(Bsi { substreamid: 0, ..before }));
        prop_assert_eq!(check_crc(&frame), Ok(()));
    }

    #[test]
    fn xml_text_reads_back_from_each_unicode_encoding(text in "<[ -~é語🔊]{1,40}", marked: bool) {
        let saved = if marked { format!("\u{FEFF}{text}") } else { text.clone() };
        for bytes in [
            saved.as_bytes().to_vec(),
            saved.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            saved.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            saved.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
            saved.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
        ] {
            prop_assert_eq!(xml::decode(&bytes), Ok(text.clone()));
        }
    }
}
