//! Descriptors, DASH manifests and HLS playlists, the services that they describe, and the choice among those.

use std::collections::HashSet;
use std::hint::black_box;

use crate::input::Options;
use crate::service::transport::Observed;
use crate::service::{self, Codec, Preferences, Service, ServiceType, presentations, select};
use crate::syntax::descriptors::{Descriptors, DolbyService, VirtualChannel};
use crate::syntax::mpd;
use crate::syntax::psi::{PMT_TABLE_ID, Pmt, Section};
use crate::syntax::ts::Pid;

/// Takes options and the body of a PMT or of a virtual channel table.
pub fn descriptors(data: &[u8]) {
    let (options, body) = Options::split(data);
    let section = Section { table_id: PMT_TABLE_ID, table_id_extension: 1, version: 0, current: true, body };
    black_box(VirtualChannel::read_all(Section { table_id: 0xC8, ..section }).ok());
    // As a bare loop, the bytes need no lengths that agree.
    descriptor_loop([0x11, 0x87, 0x2D, 0x06][options.variant()], body);

    let Ok(pmt) = Pmt::read(section) else { return };
    for stream in &pmt.streams {
        descriptor_loop(stream.stream_type, &stream.descriptors);
    }
    let heard = pmt.streams.iter().filter(|_| options.variant() > 0);
    let observed = heard.map(|stream| (stream.pid, observed(stream.pid))).collect();
    let services = service::transport::services(&pmt, &observed);
    for service in &services {
        assert!(pmt.streams.iter().any(|stream| Some(stream.pid) == service.carrier.pid()));
    }
    choose(&services, options.0);
}

fn descriptor_loop(stream_type: u8, bytes: &[u8]) {
    let read = Descriptors::read(stream_type, bytes);
    // The writers take what the muxer gives them: codes of three ASCII letters and short names.
    let writable = |code: Option<&String>| code.is_none_or(|code| code.len() == 3 && code.is_ascii());
    let complete = read.records.iter().all(|record| record.error.is_none());
    let short = |name: Option<&String>| name.is_none_or(|name| name.len() < 128);
    if let Some(aac) = read.mpeg_aac.filter(|aac| complete && writable(aac.language.as_ref()))
        && short(aac.component_name.as_ref())
    {
        assert_eq!(Descriptors::read(0x11, &aac.write()).mpeg_aac, Some(aac));
    }
    if let Some(audio) = read.supplementary.filter(|audio| writable(audio.language.as_ref())) {
        assert_eq!(Descriptors::read(0x11, &audio.write()).supplementary, Some(audio));
    }
    for entry in read.iso_639.into_iter().filter(|entry| writable(Some(&entry.language))) {
        assert_eq!(Descriptors::read(0x11, &entry.write()).iso_639, [entry]);
    }
}

/// What a stream has shown, as the bits of its PID spell it.
fn observed(Pid(bits): Pid) -> Observed {
    let flag = |bit: u8| bits >> bit & 1 == 1;
    let substream = DolbyService { service_type: (bits >> 6 & 7) as u8, mixinfoexists: flag(9), ..Default::default() };
    Observed {
        heard: flag(0),
        stopped: flag(1),
        control_data: flag(2),
        dual_mono: flag(10),
        codec: flag(3).then_some(Codec::Eac3),
        substreams: (0..2).filter(|id| flag(4 + id)).map(|id| (id, substream.clone())).collect(),
    }
}

/// Takes a manifest.
pub fn manifest(data: &[u8]) {
    match mpd::read(data) {
        Ok(periods) => {
            for period in &periods {
                choose(&service::dash::services(period), data.len() as u8);
            }
        }
        Err(error) => {
            black_box(error.to_string());
        }
    }
}

/// Takes a playlist.
pub fn playlist(data: &[u8]) {
    let read = match crate::syntax::playlist::read(data) {
        Ok(read) => read,
        Err(error) => {
            black_box(error.to_string());
            return;
        }
    };
    let services = service::hls::services(&read);
    let carriers: HashSet<_> = services.iter().map(|service| &service.carrier).collect();
    assert_eq!(carriers.len(), services.len());
    choose(&services, data.len() as u8);

    let rewritten = read.with_languages(|rendition| rendition.default.then(|| "en-x-ad".into()));
    let again = crate::syntax::playlist::read(rewritten.as_bytes()).expect("what is written reads back");
    let mut expected = read.renditions;
    for rendition in expected.iter_mut().filter(|rendition| rendition.default) {
        rendition.language = Some("en-x-ad".into());
    }
    assert_eq!((again.renditions, again.variants), (expected, read.variants));
}

/// Takes the start of a Matroska file, or a box of an MP4 track's user data.
pub fn container(data: &[u8]) {
    use crate::service::container::{Named, Track};
    let mut reads = 0;
    let flags = crate::syntax::matroska::track_flags(|at, len| {
        reads += 1;
        assert!(reads <= 128 && len <= 4 << 20, "the reader is bounded");
        let rest = usize::try_from(at).ok().and_then(|at| data.get(at..)).unwrap_or_default();
        rest[..len.min(rest.len())].to_vec()
    });
    let labelled = Track { labels: crate::syntax::mp4::Label::read(data).into_iter().collect(), ..Track::new(0) };
    let flagged = flags.into_iter().flatten().zip(1..64).map(|(flags, number)| Track { flags, ..Track::new(number) });
    let services: Vec<_> = flagged.chain([labelled]).flat_map(|track| track.services()).collect();
    let carrier = |place: usize| services.get(place).map(|service| service.carrier.clone());
    let named = Named { main: carrier(data.len() % 5), associated: carrier(data.len() % 3) };
    choose(&services, data.len() as u8);
    choose(&named.apply(&services, None), data.len() as u8);
}

/// `taste` picks the listener's preferences.
fn choose(services: &[Service], taste: u8) {
    let offers = presentations(services);
    for offer in &offers {
        assert!(offer.associated.is_none_or(|other| other.receiver_mix && other.carrier != offer.main.carrier));
        // GLib's strings cannot hold NUL.
        assert!(!offer.title().contains('\0'));
    }
    assert!(services.iter().flat_map(|service| &service.name).all(|name| !name.contains('\0')));

    let taste = usize::from(taste);
    let any = |shift: usize| services.get((taste >> shift) % (services.len() + 1));
    let decodable = |service: &Service| !service.codec.is_next_generation();
    let wanted = Preferences {
        languages: any(0).and_then(|service| service.language.clone()).into_iter().collect(),
        associated: ServiceType::ALL.get(taste % 11).copied(),
        dialogue_enhancement: taste & 8 != 0,
        ..Preferences::default()
    };
    match select(services, &wanted, decodable) {
        Some(chosen) => {
            assert!(offers.contains(&chosen));
            let playable = offers.iter().any(|offer| offer.services().all(decodable));
            assert_eq!(chosen.services().all(decodable), playable);
        }
        None => assert_eq!(offers, []),
    }
    let forced = Preferences {
        main_pid: any(1).and_then(|service| service.carrier.pid()),
        associated_pid: any(3).and_then(|service| service.carrier.pid()),
        preselection: any(5).and_then(|service| Some(service.preselection.as_ref()?.id.clone())),
        ..wanted
    };
    assert!(select(services, &forced, decodable).is_some() || offers.is_empty(), "an override leaves nothing to play");
}
