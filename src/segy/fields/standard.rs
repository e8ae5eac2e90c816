//! The standard trace header fields.

use super::Field;
use super::FieldType::{self, *};

const ELEVATION_SCALAR: usize = 69;
const COORDINATE_SCALAR: usize = 71;
const SHOTPOINT_SCALAR: usize = 201;
pub const TIME_SCALAR: usize = 215;

/// The Seismic Unix name, the ProMAX name if there is one, and the field.
pub struct Named(pub &'static str, pub &'static str, pub Field);

const fn at(byte: usize, kind: FieldType) -> Field {
    Field::new(byte, kind)
}

pub const OFFSET: Field = at(37, I32).extended(129, F64);
pub const TRACE_ID: Field = at(29, I16);
pub const DELAY: Field = at(109, I16).scaled_by(TIME_SCALAR);
pub const MUTE_START: Field = at(111, I16).scaled_by(TIME_SCALAR);
pub const MUTE_END: Field = at(113, I16).scaled_by(TIME_SCALAR);

/// Bytes 1 to 180, which SEG-Y and Seismic Unix share.
pub const COMMON: &[Named] = &[
    Named("tracl", "TRACENO", at(1, I32).extended(1, U64)),
    Named("tracr", "", at(5, I32).extended(9, U64)),
    Named("fldr", "FFID", at(9, I32).extended(17, I64)),
    Named("tracf", "CHAN", at(13, I32)),
    Named("ep", "SOURCE", at(17, I32)),
    Named("cdp", "CDP", at(21, I32).extended(25, I64)),
    Named("cdpt", "SEQNO", at(25, I32)),
    Named("trid", "TRC_TYPE", TRACE_ID),
    Named("nvs", "", at(31, I16)),
    Named("nhs", "TR_FOLD", at(33, I16)),
    Named("duse", "", at(35, I16)),
    Named("offset", "OFFSET", OFFSET),
    Named("gelev", "REC_ELEV", at(41, I32).scaled_by(ELEVATION_SCALAR).extended(33, F64)),
    Named("selev", "SOU_ELEV", at(45, I32).scaled_by(ELEVATION_SCALAR).extended(49, F64)),
    Named("sdepth", "DEPTH", at(49, I32).scaled_by(ELEVATION_SCALAR).extended(57, F64)),
    Named("gdel", "", at(53, I32).scaled_by(ELEVATION_SCALAR).extended(65, F64)),
    Named("sdel", "", at(57, I32).scaled_by(ELEVATION_SCALAR).extended(73, F64)),
    Named("swdep", "SOU_H2OD", at(61, I32).scaled_by(ELEVATION_SCALAR).extended(81, F64)),
    Named("gwdep", "REC_H2OD", at(65, I32).scaled_by(ELEVATION_SCALAR).extended(89, F64)),
    Named("scalel", "", at(69, I16)),
    Named("scalco", "", at(71, I16)),
    Named("sx", "SOU_X", at(73, I32).scaled_by(COORDINATE_SCALAR).extended(97, F64)),
    Named("sy", "SOU_Y", at(77, I32).scaled_by(COORDINATE_SCALAR).extended(105, F64)),
    Named("gx", "REC_X", at(81, I32).scaled_by(COORDINATE_SCALAR).extended(113, F64)),
    Named("gy", "REC_Y", at(85, I32).scaled_by(COORDINATE_SCALAR).extended(121, F64)),
    Named("counit", "", at(89, I16)),
    Named("wevel", "", at(91, I16)),
    Named("swevel", "", at(93, I16)),
    Named("sut", "UPHOLE", at(95, I16).scaled_by(TIME_SCALAR)),
    Named("gut", "", at(97, I16).scaled_by(TIME_SCALAR)),
    Named("sstat", "SOU_STAT", at(99, I16).scaled_by(TIME_SCALAR)),
    Named("gstat", "REC_STAT", at(101, I16).scaled_by(TIME_SCALAR)),
    Named("tstat", "TOT_STAT", at(103, I16).scaled_by(TIME_SCALAR)),
    Named("laga", "", at(105, I16).scaled_by(TIME_SCALAR)),
    Named("lagb", "", at(107, I16).scaled_by(TIME_SCALAR)),
    Named("delrt", "", DELAY),
    Named("muts", "", MUTE_START),
    Named("mute", "", MUTE_END),
    Named("ns", "", at(115, U16).extended(137, U32)),
    Named("dt", "", at(117, U16).extended(145, F64)),
    Named("gain", "", at(119, I16)),
    Named("igc", "", at(121, I16)),
    Named("igi", "", at(123, I16)),
    Named("corr", "", at(125, I16)),
    Named("sfs", "", at(127, I16)),
    Named("sfe", "", at(129, I16)),
    Named("slen", "", at(131, I16)),
    Named("styp", "", at(133, I16)),
    Named("stas", "", at(135, I16)),
    Named("stae", "", at(137, I16)),
    Named("tatyp", "", at(139, I16)),
    Named("afilf", "", at(141, I16)),
    Named("afils", "", at(143, I16)),
    Named("nofilf", "", at(145, I16)),
    Named("nofils", "", at(147, I16)),
    Named("lcf", "", at(149, I16)),
    Named("hcf", "", at(151, I16)),
    Named("lcs", "", at(153, I16)),
    Named("hcs", "", at(155, I16)),
    Named("year", "", at(157, I16)),
    Named("day", "", at(159, I16)),
    Named("hour", "", at(161, I16)),
    Named("minute", "", at(163, I16)),
    Named("sec", "", at(165, I16)),
    Named("timbas", "", at(167, I16)),
    Named("trwf", "", at(169, I16)),
    Named("grnors", "", at(171, I16)),
    Named("grnofr", "", at(173, I16)),
    Named("grnlof", "", at(175, I16)),
    Named("gaps", "", at(177, I16)),
    Named("otrav", "", at(179, I16)),
];

/// Bytes 181 to 240 in SEG-Y.
pub const SEGY_TAIL: &[Named] = &[
    Named("cdpx", "CDP_X", at(181, I32).scaled_by(COORDINATE_SCALAR).extended(161, F64)),
    Named("cdpy", "CDP_Y", at(185, I32).scaled_by(COORDINATE_SCALAR).extended(169, F64)),
    Named("iline", "ILINE_NO", at(189, I32)),
    Named("xline", "XLINE_NO", at(193, I32)),
    Named("sp", "", at(197, I32).scaled_by(SHOTPOINT_SCALAR)),
    Named("scalsp", "", at(201, I16)),
    Named("trunit", "", at(203, I16)),
    Named("tdcm", "", at(205, I32)),
    Named("tdcp", "", at(209, I16)),
    Named("tdunit", "", at(211, I16)),
    Named("triden", "", at(213, I16)),
    Named("sctrh", "", at(215, I16)),
    Named("stype", "", at(217, I16)),
    Named("sedv", "", at(219, I16)),
    Named("sedxl", "", at(221, I16)),
    Named("sedil", "", at(223, I16)),
    Named("smm", "", at(225, I32)),
    Named("sme", "", at(229, I16)),
    Named("smunit", "", at(231, I16)),
    Named("uint1", "", at(233, I32)),
    Named("uint2", "", at(237, I32)),
];

/// Bytes 181 to 240 in Seismic Unix.
pub const SU_TAIL: &[Named] = &[
    Named("d1", "", at(181, F32)),
    Named("f1", "", at(185, F32)),
    Named("d2", "", at(189, F32)),
    Named("f2", "", at(193, F32)),
    Named("ungpow", "", at(197, F32)),
    Named("unscale", "", at(201, F32)),
    Named("ntr", "", at(205, I32)),
    Named("mark", "", at(209, I16)),
    Named("shortpad", "", at(211, I16)),
];
