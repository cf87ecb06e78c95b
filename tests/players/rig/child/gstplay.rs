//! GstPlay, loaded at run time: its library comes with `tsdemux`, while its headers would bring in hundreds of packages.

use std::ffi::{CStr, c_int, c_void};

use glib::translate::{ToGlibPtr, from_glib_full, from_glib_none};
use gst::prelude::*;

type Object = *mut glib::gobject_ffi::GObject;

/// # Safety
/// `F` has to be the type of that function in `gstplay.h`.
unsafe fn function<F: Copy>(name: &CStr) -> F {
    // SAFETY: both take C strings, and the library is never unloaded.
    unsafe {
        let library = libc::dlopen(c"libgstplay-1.0.so.0".as_ptr(), libc::RTLD_NOW);
        let address: *mut c_void = libc::dlsym(library, name.as_ptr());
        assert!(!library.is_null() && !address.is_null(), "{name:?} is not installed");
        std::mem::transmute_copy(&address)
    }
}

pub struct GstPlay(glib::Object);

impl GstPlay {
    pub fn new(uri: &str) -> Self {
        // SAFETY: it takes a video renderer or NULL, and returns a reference of our own.
        let play: glib::Object = unsafe {
            from_glib_full(function::<extern "C" fn(Object) -> Object>(c"gst_play_new")(std::ptr::null_mut()))
        };
        play.set_property("uri", uri);
        Self(play)
    }

    pub fn pipeline(&self) -> gst::Element {
        self.0.property("pipeline")
    }

    pub fn play(&self) {
        // SAFETY: it takes the player.
        unsafe { function::<extern "C" fn(Object)>(c"gst_play_play")(self.0.to_glib_none().0) }
    }

    /// Dropping the last reference stops the pipeline and joins the player's thread. Its messages hold references.
    pub fn stop(self) {
        // SAFETY: it takes the player, and returns a reference of our own.
        let bus: gst::Bus = unsafe {
            let get = function::<extern "C" fn(Object) -> *mut gst::ffi::GstBus>(c"gst_play_get_message_bus");
            from_glib_full(get(self.0.to_glib_none().0))
        };
        bus.set_flushing(true);
    }

    pub fn select(&self, track: usize) -> bool {
        // SAFETY: it takes the player and an index, which it checks.
        unsafe {
            let set = function::<extern "C" fn(Object, c_int) -> c_int>(c"gst_play_set_audio_track");
            set(self.0.to_glib_none().0, track as c_int) != 0
        }
    }

    pub fn audio_tags(&self) -> Vec<Option<gst::TagList>> {
        let Some(info) = self.0.property::<Option<glib::Object>>("media-info") else { return Vec::new() };
        let mut all = Vec::new();
        // SAFETY: the list and the tags belong to `info`, a copy that outlives the loop.
        unsafe {
            let streams =
                function::<extern "C" fn(Object) -> *mut glib::ffi::GList>(c"gst_play_media_info_get_audio_streams");
            let tags = function::<extern "C" fn(Object) -> *mut gst::ffi::GstTagList>(c"gst_play_stream_info_get_tags");
            let mut next = streams(info.to_glib_none().0);
            while let Some(link) = next.as_ref() {
                all.push(from_glib_none(tags(link.data.cast())));
                next = link.next;
            }
        }
        all
    }
}
