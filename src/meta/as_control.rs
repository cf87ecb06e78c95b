//! `GstASControlMeta`.

use glib::gstr;

use super::{AsControl, BufferMeta, FadeByte, GainByte, GainBytes, PanByte, fields::Fields};

impl BufferMeta for AsControl {
    const NAME: &'static str = "GstASControlMeta";
}

impl Fields for AsControl {
    fn from_fields(fields: &gst::StructureRef) -> Option<Self> {
        let byte = |name: &glib::GStr| u8::try_from(fields.value(name).ok()?.get::<u32>().ok()?).ok();
        let gains = || {
            Some(GainBytes {
                center: GainByte(byte(gstr!("gain-center"))?),
                front: GainByte(byte(gstr!("gain-front"))?),
                surround: GainByte(byte(gstr!("gain-surround"))?),
            })
        };
        Some(Self {
            version: byte(gstr!("version"))?,
            fade: FadeByte(byte(gstr!("fade"))?),
            pan: PanByte(byte(gstr!("pan"))?),
            gains: (fields.n_fields() > 3).then(gains).flatten(),
        })
    }

    fn to_fields(&self, fields: &mut gst::StructureRef) {
        let mut set = |name: &glib::GStr, byte: u8| fields.set(name, u32::from(byte));
        set(gstr!("version"), self.version);
        set(gstr!("fade"), self.fade.0);
        set(gstr!("pan"), self.pan.0);
        if let Some(gains) = self.gains {
            set(gstr!("gain-center"), gains.center.0);
            set(gstr!("gain-front"), gains.front.0);
            set(gstr!("gain-surround"), gains.surround.0);
        }
    }
}
