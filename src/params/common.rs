//! Parameters that mean the same in every module that has them.

use std::path::PathBuf;

use super::{Bounds, Param};

pub static WHITE_NOISE: Param<f64> = white_noise("0.1");

pub const fn white_noise(default: &'static str) -> Param<f64> {
    let doc =
        "Noise added in the design, relative to the trace's power. More is more stable, and whitens less.";
    Param::number("white_noise", Bounds::from(0.0, 100.0).unit("percent"), doc).default(default)
}

pub static REMUTE: Param<bool> =
    Param::flag("remute", true, "Whether leading and trailing zeros are zero again afterwards.");

pub static DESIGN_FILE: Param<PathBuf> = Param::path(
    "design_file",
    "A design to apply in place of one from this input: the `.design` file beside the last output of an earlier run. The blind methods and `cross-equalize` need `scope = \"survey\"` for it.",
);
