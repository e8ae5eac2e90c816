//! Chooses among the families of readings.

use super::verdict::Verdict;
use super::{Bytes, Layout, Overrides, foreign, passcal, segy, su};

/// The error completes a sentence that starts with the file's name.
pub fn detect(bytes: &dyn Bytes, overrides: &Overrides) -> Result<Layout, String> {
    let layout = passcal::examine(bytes, overrides).unwrap_or_else(|| choose_family(bytes, overrides));
    layout.map(|layout| doubt_tiny_samples(bytes, layout))
}

/// The layout of a stream, from its first bytes. `ended` says that they are all of it.
pub fn stream_layout(start: &[u8], ended: bool, overrides: &Overrides) -> Result<Layout, String> {
    su::stream_layout(start, ended, overrides).map(|layout| doubt_tiny_samples(&start, layout))
}

/// Small integers, taken for floats, are subnormal or zero, and NaN or too large if they are negative.
fn doubt_tiny_samples(file: &dyn Bytes, mut layout: Layout) -> Layout {
    const PROBES: u64 = 16;
    let (format, probes, mut has_tiny) = (layout.format, PROBES.min(layout.traces), false);
    for probe in 0..probes {
        let (run, _) = layout.run_from(probe * layout.traces / probes);
        let bytes = file.read(run.offset + run.header_bytes() as u64, run.samples * format.width());
        let mut samples = vec![0.0; bytes.len() / format.width()];
        format.decode(
            fearless_simd::Level::new(),
            layout.endian,
            &bytes[..samples.len() * format.width()],
            &mut samples,
        );
        if samples.iter().any(|sample| sample.is_normal()) {
            return layout;
        }
        let is_lost =
            |(sample, bytes): (&f32, &[u8])| sample.is_finite() && bytes.iter().any(|byte| byte & 0x3f != 0);
        has_tiny |= samples.iter().zip(bytes.chunks(format.width())).any(is_lost);
    }
    if has_tiny {
        layout.notes.warnings.push(format!(
            "read as {}, every sample looked at is under 1e-38, as integers would be; if they are such, set `format = \"i{}\"`",
            format.name(),
            8 * format.width()
        ));
    }
    layout
}

fn choose_family(bytes: &dyn Bytes, overrides: &Overrides) -> Result<Layout, String> {
    // Told the format, the SEG-Y reading would take any 3600 bytes for a file header.
    if overrides.format.is_some()
        && !matches!(segy::examine(bytes, &Overrides { format: None, ..*overrides }), Verdict::Fits(_))
        && let Verdict::Fits(layout) = su::examine(bytes, overrides)
    {
        return layout;
    }
    let as_segy = segy::examine(bytes, overrides);
    if let Verdict::Fits(layout) = as_segy {
        return layout;
    }
    match (as_segy, su::examine(bytes, overrides), foreign::recognise(bytes)) {
        (_, Verdict::Fits(layout), _) => layout,
        (_, _, Some(problem)) => Err(problem),
        (Verdict::Resembles(layout), ..) | (_, Verdict::Resembles(layout), _) => layout,
        _ => Err(foreign::unrecognised(bytes)),
    }
}
