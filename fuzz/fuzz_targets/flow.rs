#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Without a slash, a flow can name no file outside the working directory.
    if !bytes.contains(&b'/') {
        segyflow::fuzz::flow(bytes);
    }
});
