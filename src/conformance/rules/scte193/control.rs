//! AS_control_data, 7.3.

use crate::conformance::analysis::place;
use crate::conformance::rules::context::Context;
use crate::conformance::rules::findings::{Hex, Reporter};
use crate::conformance::rules::table::*;
use crate::syntax::as_control::AsControl;

/// The PES_private_data of one PES packet, or its absence.
pub fn check(private_data: Option<&[u8; 16]>, cx: &mut Context) {
    let control = private_data.and_then(AsControl::read);
    if let (Some(data), Some(control)) = (private_data, control) {
        check_syntax(&CONTROL_SYNTAX, data, control, &mut cx.out);
    }
    let Some(service) = cx.service(0).filter(|_| cx.is_settled()) else { return };
    let out = &mut cx.out;
    if let Some(aac) = &cx.component.descriptors.mpeg_aac {
        let state = if control.is_some() { "with" } else { "without" };
        let required = format_args!("{} on a stream {state} AS_control_data", u8::from(control.is_some()));
        // A packet that lacks what others have is that packet's fault, not the descriptor's.
        let carried = cx.observations.observed().get(&cx.component.pid).is_some_and(|it| it.control_data);
        let agrees = if aac.mixinfoexists { carried || service.is_mixed_in() } else { control.is_none() };
        out.field(&MIXINFOEXISTS, agrees, "mixinfoexists", u8::from(aac.mixinfoexists), required);
    }
    let Some(control) = control else {
        if service.is_mixed_in() {
            out.report_field(&CONTROL_MISSING, "AS_control_data", "absent", "in every PES packet of this service");
            if let Some(data) = private_data {
                let found = format_args!("\"{}\"", data[1..6].escape_ascii());
                out.report_field(&CONTROL_TAG, "AS_text_tag", found, "\"DTGAD\"");
            }
        }
        return;
    };
    let found = format_args!("on a {} service", service.kind.name());
    let stated = cx.component.descriptors.mpeg_aac.as_ref().is_some_and(|aac| aac.service_type.is_some());
    out.field(
        &CONTROL_MISPLACED,
        !(stated && service.kind.is_main()),
        "AS_control_data",
        found,
        "on the associated service",
    );
    if let Some(main) = cx.signalling.mains_of(service).find(|main| cx.observations.channels(main) == Some(2)) {
        let required = format_args!("0x00 to 0x15 or 0xEB to 0xFF for the stereo main on PID {}", place(main).0);
        out.field(&CONTROL_PAN, !(0x16..0xEB).contains(&control.pan.0), "AS_pan_byte", Hex(control.pan.0), required);
    }
}

/// Table 6, which is also the layout of DVB's AD_descriptor.
pub fn check_syntax(rule: &'static Rule, data: &[u8; 16], control: AsControl, out: &mut Reporter) {
    let (reserved, length) = (data[0] >> 4, data[0] & 0x0F);
    let significant = if control.gains.is_some() { 12 } else { 9 };
    // Later versions may use more bytes.
    let later = control.version > 0x32;
    let fill = data[significant..].iter().find(|&&byte| byte != 0xFF && !later);
    if control.version < 0x31 {
        out.report_field(rule, "version_text_tag", Hex(control.version), "0x31, 0x32 or a later version");
    } else if reserved != 0x0F {
        out.report_field(rule, "the reserved field of the control data", format_args!("'{reserved:04b}'"), "'1111'");
    } else if let Some(&byte) = fill {
        out.report_field(rule, "a fill byte of the control data", Hex(byte), "0xFF");
    } else {
        // The prose has the two lengths the wrong way round, so either passes.
        let allowed = matches!(length, 8 | 11) || later && length > 8;
        out.field(rule, allowed, "the length of the control data", length, significant - 1);
    }
}
