#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| broadcastaudio_fuzz::container(data));
