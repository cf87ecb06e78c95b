//! Finishing several frames in one call of `handle_frame`.
//!
//! `BaseParse` allows it, with frames that the subclass makes, but the Rust bindings cannot make a
//! frame. One call for each would cost more than all the parsing, and a LATM or ADTS frame may hold
//! several access units.

use glib::translate::{IntoGlibPtr, ToGlibPtr, try_from_glib};
use gst_base::{BaseParse, ffi};

/// `gst_base_parse_finish_frame()` for the next `size` bytes of `input`, the buffer that
/// `handle_frame` was given. They lie at `offset` in the stream. Without `output` they are dropped.
#[allow(unsafe_code)]
pub fn finish_frame(
    parse: &BaseParse,
    input: &gst::BufferRef,
    offset: u64,
    size: usize,
    output: Option<gst::Buffer>,
) -> Result<gst::FlowSuccess, gst::FlowError> {
    let size = i32::try_from(size).map_err(|_| gst::FlowError::Error)?;
    // SAFETY: gst_base_parse_frame_init() fills the whole frame and marks it as not allocated. The
    // frame owns one reference to each buffer. finish_frame() always takes that of out_buffer, as
    // `size` bytes are at hand, and frame_free() drops whatever is left in `buffer`.
    unsafe {
        let mut frame = std::mem::MaybeUninit::uninit();
        ffi::gst_base_parse_frame_init(frame.as_mut_ptr());
        let frame = frame.assume_init_mut();
        frame.buffer = gst::ffi::gst_buffer_ref(input.as_ptr().cast_mut());
        frame.offset = offset;
        match output {
            Some(output) => frame.out_buffer = output.into_glib_ptr(),
            None => frame.flags = ffi::GST_BASE_PARSE_FRAME_FLAG_DROP as _,
        }
        let flow = ffi::gst_base_parse_finish_frame(parse.to_glib_none().0, frame, size);
        ffi::gst_base_parse_frame_free(frame);
        try_from_glib(flow)
    }
}
