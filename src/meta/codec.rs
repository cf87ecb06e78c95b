//! `GstAACMetadataMeta` and `GstEAC3MetadataMeta`.

use super::fields::{self, Fields, quark};
use super::{AacMetadata, BufferMeta, Eac3Metadata};

/// Maps a struct of optional values to structure fields: integers of the given GLib types, and then
/// tables by speaker.
macro_rules! optional_fields {
    (
        $meta:ty, $name:literal, { $($field:ident: $key:literal as $type:ty,)* }
        $(, { $table:ident: $table_key:literal })?
    ) => {
        impl BufferMeta for $meta {
            const NAME: &'static str = $name;
        }

        impl Fields for $meta {
            fn from_fields(fields: &gst::StructureRef) -> Option<Self> {
                let mut meta = Self::default();
                fields::visit(fields, |key, value| match key {
                    $($key => meta.$field = value.get::<$type>().ok().and_then(|value| value.try_into().ok()),)*
                    $($table_key => meta.$table = value.get().ok().map(table_from_pairs),)?
                    _ => {}
                });
                Some(meta)
            }

            fn to_fields(&self, fields: &mut gst::StructureRef) {
                let Self { $($field,)* $($table)? } = *self;
                $(if let Some(value) = $field {
                    fields::set(fields, quark!($key), <$type>::from(value));
                })*
                $(if let Some(table) = $table {
                    fields::set(fields, quark!($table_key), pairs_from_table(table));
                })?
            }
        }
    };
}

/// For each speaker that has a value, its bit in a channel mask and then the value.
fn pairs_from_table(table: [Option<i8>; 32]) -> gst::Array {
    let pairs = (0i32..).zip(table).filter_map(|(bit, value)| Some([bit, value?.into()]));
    gst::Array::new(pairs.flatten())
}

fn table_from_pairs(pairs: gst::ArrayRef) -> [Option<i8>; 32] {
    std::array::from_fn(|bit| {
        let pair = pairs.chunks_exact(2).find(|pair| pair[0].get::<i32>().ok() == Some(bit as i32))?;
        pair[1].get::<i32>().ok()?.try_into().ok()
    })
}

optional_fields!(AacMetadata, "GstAACMetadataMeta", {
    prog_ref_level: "prog-ref-level" as u32,
    dyn_rng: "dyn-rng" as i32,
    drc_bands: "drc-bands" as u32,
    drc_excluded_channels: "drc-excluded-channels" as u32,
    drc_presentation_mode: "drc-presentation-mode" as u32,
    compression_value: "compression-value" as u32,
    dolby_surround_mode: "dolby-surround-mode" as u32,
    stereo_downmix_mode: "stereo-downmix-mode" as u32,
    center_mix_level: "center-mix-level" as u32,
    surround_mix_level: "surround-mix-level" as u32,
    dmix_a_idx: "dmix-a-idx" as u32,
    dmix_b_idx: "dmix-b-idx" as u32,
    dmix_lfe_idx: "dmix-lfe-idx" as u32,
    dmx_gain_5: "dmx-gain-5" as i32,
    dmx_gain_2: "dmx-gain-2" as i32,
    matrix_mixdown_idx: "matrix-mixdown-idx" as u32,
    pseudo_surround_enable: "pseudo-surround-enable" as u32,
}, {
    dyn_rng_by_speaker: "dyn-rng-by-speaker"
});

optional_fields!(Eac3Metadata, "GstEAC3MetadataMeta", {
    bsid: "bsid" as u32,
    bsmod: "bsmod" as u32,
    acmod: "acmod" as u32,
    lfeon: "lfeon" as u32,
    chanmap: "chanmap" as u32,
    dialnorm: "dialnorm" as u32,
    dialnorm2: "dialnorm2" as u32,
    compr: "compr" as u32,
    compr2: "compr2" as u32,
    dynrng: "dynrng" as u32,
    dsurmod: "dsurmod" as u32,
    dmixmod: "dmixmod" as u32,
    cmixlev: "cmixlev" as u32,
    surmixlev: "surmixlev" as u32,
    ltrtcmixlev: "ltrtcmixlev" as u32,
    ltrtsurmixlev: "ltrtsurmixlev" as u32,
    lorocmixlev: "lorocmixlev" as u32,
    lorosurmixlev: "lorosurmixlev" as u32,
    lfemixlevcod: "lfemixlevcod" as u32,
    pgmscl: "pgmscl" as u32,
    pgmscl2: "pgmscl2" as u32,
    extpgmscl: "extpgmscl" as u32,
    extpgmlscl: "extpgmlscl" as u32,
    extpgmcscl: "extpgmcscl" as u32,
    extpgmrscl: "extpgmrscl" as u32,
    extpgmlsscl: "extpgmlsscl" as u32,
    extpgmrsscl: "extpgmrsscl" as u32,
    extpgmlfescl: "extpgmlfescl" as u32,
    extpgmaux1scl: "extpgmaux1scl" as u32,
    extpgmaux2scl: "extpgmaux2scl" as u32,
    dmixscl: "dmixscl" as u32,
    panmean: "panmean" as u32,
    panmean2: "panmean2" as u32,
    premixcmpsel: "premixcmpsel" as u32,
    drcsrc: "drcsrc" as u32,
    premixcmpscl: "premixcmpscl" as u32,
});
