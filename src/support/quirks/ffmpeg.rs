//! The release of FFmpeg behind gst-libav.

use std::path::Path;
use std::sync::OnceLock;

/// The first number of an FFmpeg version, such as 5 for 5.1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Release(pub u32);

/// `None` where FFmpeg is hidden inside the plugin or the application, and on Windows.
pub fn release() -> Option<Release> {
    /// Since libavcodec 58, of FFmpeg 4, the two numbers rise together.
    const LIBAVCODEC_LEAD: u32 = 54;
    static RELEASE: OnceLock<Option<Release>> = OnceLock::new();
    *RELEASE.get_or_init(|| {
        let file = gst::Plugin::load_by_name("libav").ok()?.filename()?;
        let major = avcodec_version(&file)? >> 16;
        major.checked_sub(LIBAVCODEC_LEAD).map(Release)
    })
}

/// Asks the libavcodec that this loaded plugin is linked to. GStreamer has no way to.
#[cfg(unix)]
#[allow(unsafe_code)]
fn avcodec_version(plugin: &Path) -> Option<u32> {
    use std::ffi::{CString, c_uint, c_void};
    use std::os::unix::ffi::OsStrExt;

    let plugin = CString::new(plugin.as_os_str().as_bytes()).ok()?;
    // SAFETY: both strings end in NUL. RTLD_NOLOAD loads nothing, so no initialiser runs, and the
    // handle keeps the library there during the call. Every libavcodec declares the function as
    // `unsigned avcodec_version(void)`.
    unsafe {
        let library = libc::dlopen(plugin.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
        if library.is_null() {
            return None;
        }
        let symbol = libc::dlsym(library, c"avcodec_version".as_ptr());
        let function = std::mem::transmute::<*mut c_void, Option<unsafe extern "C" fn() -> c_uint>>(symbol);
        let version = function.map(|function| function());
        libc::dlclose(library);
        version
    }
}

#[cfg(not(unix))]
fn avcodec_version(_plugin: &Path) -> Option<u32> {
    None
}
