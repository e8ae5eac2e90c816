//! Runs a flow from Rust, at several rates: `cargo run --example run_flow`, in the checkout.

use segyflow::{Error, Flow};

fn main() -> Result<(), Error> {
    for rate in [0.02, 0.05, 0.2] {
        let path = format!("out/rate-{rate}.sgy");
        let summary =
            Flow::new("flows/adaptive.toml").set("decon.rate", rate).set("output.path", &path).run()?;
        println!("{path}: {} traces", summary.traces());
        summary.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    }
    Ok(())
}
