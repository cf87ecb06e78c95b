//! The flags of a Matroska TrackEntry that `matroskademux` drops: RFC 9559 5.1.4.1, in the EBML of RFC 8794.

const SEGMENT: u64 = 0x1853_8067;
const SEEK_HEAD: u64 = 0x114D_9B74;
const SEEK_ID: u64 = 0x53AB;
const SEEK_POSITION: u64 = 0x53AC;
const CLUSTER: u64 = 0x1F43_B675;
const TRACKS: u64 = 0x1654_AE6B;
const TRACK_ENTRY: u64 = 0xAE;
const TRACK_NUMBER: u64 = 0xD7;
const FLAG_HEARING_IMPAIRED: u64 = 0x55AB;
const FLAG_VISUAL_IMPAIRED: u64 = 0x55AC;
const FLAG_COMMENTARY: u64 = 0x55AF;

/// An id of 4 bytes and a size of 8.
const LONGEST_HEADER: usize = 12;
/// Tracks holds each codec's private data, and that of styled subtitles can be long.
const LONGEST_BODY: u64 = 4 << 20;
/// How many top-level elements are looked at, and how many SeekHeads are read.
const MAX_ELEMENTS: usize = 64;
const MAX_SEEK_HEADS: usize = 2;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct TrackFlags {
    pub number: u64,
    pub visual_impaired: bool,
    pub hearing_impaired: bool,
    pub commentary: bool,
}

/// The flags of each track, or `None` if the Tracks element cannot be reached. `read` gives the file's bytes at an
/// offset, as many as are asked for or as there are.
pub fn track_flags(mut read: impl FnMut(u64, usize) -> Vec<u8>) -> Option<Vec<TrackFlags>> {
    let (mut at, mut segment) = (0u64, 0);
    // A flag that is set afterwards makes Tracks longer, so an editor may move it behind the Clusters.
    let (mut indexed, mut seek_heads) = (Vec::new(), 0);
    for _ in 0..MAX_ELEMENTS {
        let Some(header) = Header::read(&read(at, LONGEST_HEADER)).filter(|header| header.id != CLUSTER) else {
            at = indexed.pop()?;
            continue;
        };
        let start = at.checked_add(header.len as u64)?;
        let mut body = || (header.size <= LONGEST_BODY).then(|| read(start, header.size as usize));
        at = start.checked_add(header.size)?;
        match header.id {
            SEGMENT => {
                at = start;
                segment = start;
            }
            TRACKS => {
                return Some(children(&body()?).filter(|(id, _)| *id == TRACK_ENTRY).map(|it| entry(it.1)).collect());
            }
            SEEK_HEAD if seek_heads < MAX_SEEK_HEADS => {
                seek_heads += 1;
                let body = body()?;
                let positions = children(&body).filter_map(|(_, seek)| way_to_tracks(seek));
                indexed.extend(positions.filter_map(|position| position.checked_add(segment)).take(MAX_ELEMENTS));
            }
            _ => {}
        }
    }
    None
}

fn entry(body: &[u8]) -> TrackFlags {
    let is_set = |id| number_in(body, id).is_some_and(|value| value != 0);
    TrackFlags {
        number: number_in(body, TRACK_NUMBER).unwrap_or(0),
        visual_impaired: is_set(FLAG_VISUAL_IMPAIRED),
        hearing_impaired: is_set(FLAG_HEARING_IMPAIRED),
        commentary: is_set(FLAG_COMMENTARY),
    }
}

/// The position in a Seek element, if it is that of Tracks or of another SeekHead.
fn way_to_tracks(seek: &[u8]) -> Option<u64> {
    number_in(seek, SEEK_POSITION).filter(|_| matches!(number_in(seek, SEEK_ID), Some(TRACKS | SEEK_HEAD)))
}

fn number_in(parent: &[u8], id: u64) -> Option<u64> {
    children(parent).find(|(other, _)| *other == id).map(|(_, body)| big_endian(body))
}

/// The id and the body of each whole element.
fn children(mut bytes: &[u8]) -> impl Iterator<Item = (u64, &[u8])> {
    std::iter::from_fn(move || {
        let header = Header::read(bytes)?;
        let body;
        (body, bytes) = bytes[header.len..].split_at_checked(usize::try_from(header.size).ok()?)?;
        Some((header.id, body))
    })
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

struct Header {
    id: u64,
    size: u64,
    len: usize,
}

impl Header {
    /// Two variable-size integers (RFC 8794 4). An id keeps the bit that marks its width, and a size does not.
    fn read(bytes: &[u8]) -> Option<Self> {
        let width = |at: usize, most: usize| Some(bytes.get(at)?.leading_zeros() as usize + 1).filter(|&it| it <= most);
        let id_len = width(0, 4)?;
        let size_len = width(id_len, 8)?;
        let size = big_endian(bytes.get(id_len..id_len + size_len)?) ^ 1 << (7 * size_len);
        Some(Self { id: big_endian(&bytes[..id_len]), size, len: id_len + size_len })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn element(id: &[u8], body: &[u8]) -> Vec<u8> {
        [id, &(0x4000 | body.len() as u16).to_be_bytes(), body].concat()
    }

    fn seek_head(id: &[u8], position: usize) -> Vec<u8> {
        let seek = [element(b"\x53\xAB", id), element(b"\x53\xAC", &(position as u32).to_be_bytes())].concat();
        element(b"\x11\x4D\x9B\x74", &element(b"\x4D\xBB", &seek))
    }

    fn tracks() -> Vec<u8> {
        let entries = [&b"\xD7\x81\x01\x55\xAC\x81\x00"[..], b"\x55\xAC\x81\x01\xD7\x81\x07"];
        element(b"\x16\x54\xAE\x6B", &entries.map(|entry| element(b"\xAE", entry)).concat())
    }

    /// The numbers of the described tracks, in a Segment of unknown size.
    fn described(segment: &[u8]) -> Option<Vec<u64>> {
        let file = [&element(b"\x1A\x45\xDF\xA3", b"head")[..], b"\x18\x53\x80\x67\xFF", segment].concat();
        let flags = track_flags(|at, len| file.iter().skip(at as usize).take(len).copied().collect())?;
        Some(flags.iter().filter(|track| track.visual_impaired).map(|track| track.number).collect())
    }

    #[test]
    fn tracks_is_found_before_the_clusters_and_by_the_seek_heads_behind_them() {
        assert_eq!(described(&[element(b"\xEC", &[0; 300]), tracks()].concat()), Some(vec![7]));

        let (cluster, head) = (element(b"\x1F\x43\xB6\x75", &[0; 99]), seek_head(b"four", 0).len());
        let first = seek_head(b"\x11\x4D\x9B\x74", head + cluster.len());
        let second = seek_head(b"\x16\x54\xAE\x6B", 2 * (head + cluster.len()));
        assert_eq!(described(&[first, cluster.clone(), second, cluster, tracks()].concat()), Some(vec![7]));
    }

    #[test]
    fn a_seek_head_that_names_itself_and_a_file_that_is_cut_short_end_the_search() {
        assert_eq!(described(&seek_head(b"\x11\x4D\x9B\x74", 0)), None);
        let whole = tracks();
        for len in 0..whole.len() {
            assert_eq!(described(&whole[..len]).unwrap_or_default(), [0u64; 0]);
        }
    }
}
