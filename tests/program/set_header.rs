//! `set-header`.

use crate::support::*;

fn line() -> Segy {
    let mut line = rolling_line(noise(1, 48, 100), 12);
    line.set_all(71, &(-10i16).to_be_bytes());
    line.set_all(85, &30i32.to_be_bytes());
    line.set_all(37, &[0; 4]);
    line
}

#[test]
fn assignments_go_in_order_through_the_scalars_and_touch_nothing_else() {
    let (mut expected, bench) = (line(), Bench::with(&line()));
    let set = "set-header; set = ['OFFSET = hypot(REC_X - SOU_X, gy - sy)', 'sou_y = OFFSET / 2', 'trid = if(CHAN == 3, 2, trid)']";
    let done = bench
        .through(&[set, "mute; top = [[0, 0], [30, 100]]; taper = 0"])
        .run(&[])
        .exits(0)
        .saying(&["0 warnings"]);
    assert!(!done.said.contains("all to be zero"));
    bench.apply(&[set]);
    for trace in 0..48 {
        let offset = (2.5 * (trace % 12) as f64).hypot(3.0).round() as i32;
        expected.set(trace, 37, &offset.to_be_bytes());
        expected.set(trace, 77, &(5 * offset).to_be_bytes());
        expected.set(trace, 29, &[0, 1 + u8::from(trace % 12 == 2)]);
    }
    let result = bench.segy("out.sgy");
    assert!(result.headers == expected.headers && result.traces == expected.traces);
}

#[test]
fn mistakes_are_found_with_the_flow_and_a_value_that_does_not_fit_names_its_trace() {
    let bench = Bench::with(&line());
    let set = |assignment: &str| bench.through(&[&format!("set-header; set = ['{assignment}']")]);
    for (assignment, said) in [
        ("CDP = SOU_Z + 1", "no header `SOU_Z`"),
        ("CPD = 1", "mean `CDP`"),
        ("CDP == 1", "no assignment"),
        ("CDP = 12,5", "decimal points"),
        ("CDP = 2 ^ 3", "pow"),
        ("dt = 2000", "`resample`"),
        ("ns = 5", "`trim`"),
        ("AOFFSET = 5", "set `OFFSET`"),
    ] {
        set(assignment).call(&["check", "flow.toml"]).exits(2).saying(&[said, "flow.toml:"]);
    }
    set("nhs = 1000 * tracl").run(&[]).exits(1).saying(&[
        "trace 33 of in.sgy (FFID 3)",
        "33000",
        "bytes 33-34",
    ]);
    set("CDP = 1 / (CHAN - 5)").run(&[]).exits(1).saying(&["trace 5 of", "division by zero"]);
    assert!(!bench.path("out.sgy").exists());
    set("FFID = 1").run(&[]).exits(0).saying(&["by the FFID that they had"]);
    set("SOU_ELEV = CHAN / 2").run(&[]).exits(0).saying(&["24 traces had `SOU_ELEV = CHAN / 2` rounded"]);
}

#[test]
fn short_offsets_that_are_rounded_get_the_cure_and_it_works() {
    let bench = Bench::with(&line());
    bench.through(&["set-header; set = 'OFFSET = CHAN / 4'"]).run(&[]).exits(0).saying(&["[headers]"]);
    let finer = "[headers]\nOFFSET = { byte = 233, type = \"f32\" }\n";
    bench.write("flow.toml", [finer.as_bytes(), &bench.read("flow.toml")].concat());
    bench.run(&[]).exits(0).saying(&["0 warnings"]);
    assert_eq!(bench.segy("out.sgy").headers[0][232..236], 0.25f32.to_be_bytes());
}
