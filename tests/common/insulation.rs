//! Keeps the preferences of whoever runs the tests away from them, and from the programs that they start.

/// Set for a copy of this program that a test starts with preferences of its own.
pub const KEEP_ENVIRONMENT: &str = "BROADCASTAUDIO_TEST_KEEP_ENVIRONMENT";

// The loader calls what is in this section before `main`. Later the tests' threads would be reading the environment.
#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = insulate;

extern "C" fn insulate() {
    if std::env::var_os(KEEP_ENVIRONMENT).is_some() {
        return;
    }
    // SAFETY: there is no other thread yet.
    unsafe {
        std::env::set_var("XDG_CONFIG_HOME", concat!(env!("CARGO_TARGET_TMPDIR"), "/no-configuration"));
        std::env::remove_var("BROADCASTAUDIO_LISTENER");
        std::env::remove_var("GST_PLUGIN_FEATURE_RANK");
    }
}
