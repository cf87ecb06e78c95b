//! `GstASControlMeta`.

use super::fields::{self, Fields, quark};
use super::{AsControl, BufferMeta, FadeByte, GainByte, GainBytes, PanByte};

impl BufferMeta for AsControl {
    const NAME: &'static str = "GstASControlMeta";
}

impl Fields for AsControl {
    fn from_fields(fields: &gst::StructureRef) -> Option<Self> {
        let byte = |name| u8::try_from(fields::get(fields, name)?.get::<u32>().ok()?).ok();
        let gains = || {
            Some(GainBytes {
                center: GainByte(byte(quark!("gain-center"))?),
                front: GainByte(byte(quark!("gain-front"))?),
                surround: GainByte(byte(quark!("gain-surround"))?),
            })
        };
        Some(Self {
            version: byte(quark!("version"))?,
            fade: FadeByte(byte(quark!("fade"))?),
            pan: PanByte(byte(quark!("pan"))?),
            gains: (fields.n_fields() > 3).then(gains).flatten(),
        })
    }

    fn to_fields(&self, fields: &mut gst::StructureRef) {
        let mut set = |name, byte: u8| fields::set(fields, name, u32::from(byte));
        set(quark!("version"), self.version);
        set(quark!("fade"), self.fade.0);
        set(quark!("pan"), self.pan.0);
        if let Some(gains) = self.gains {
            set(quark!("gain-center"), gains.center.0);
            set(quark!("gain-front"), gains.front.0);
            set(quark!("gain-surround"), gains.surround.0);
        }
    }
}
