//! `info` and `headers`.

use serde_json::{Value, json};

use crate::support::*;

fn data() -> Segy {
    let mut data = Segy::new(vec![vec![3.0, -4.0, 0.0, 0.0]; 25], 10);
    data.set(3, 29, &2i16.to_be_bytes());
    data.traces[3][0] = 1e9;
    data.traces[4].fill(0.0);
    data.set_all(71, &(-100i16).to_be_bytes());
    data.set_all(73, &12345i32.to_be_bytes());
    put(&mut data.head, 1, b"C 1 LINE 12 \x1b[2J\x07\x9b END");
    data
}

#[test]
fn info_gives_the_layout_and_the_text_without_control_characters() {
    let done = Bench::with(&data()).call(&["info", "in.sgy"]).exits(0);
    let done = done.printing(&[
        "SEG-Y revision 1.0, ieee, big-endian",
        "4 at 4 ms, from 0 to 12 ms",
        "LINE 12  [2J   END",
    ]);
    assert!(done.text().chars().all(|c| c == '\n' || !c.is_control()) && !done.text().contains("Scan"));
}

#[test]
fn a_scan_gives_ranges_keys_and_the_amplitudes_of_live_traces() {
    let bench = Bench::with(&data());
    bench
        .call(&["info", "in.sgy", "--scan"])
        .exits(0)
        .printing(&["3 gathers of 5 to 10 traces", "-4 to 3, rms 2.5"]);
    let facts: Value =
        serde_json::from_slice(&bench.call(&["info", "in.sgy", "--scan", "--json"]).exits(0).out).unwrap();
    let scan = &facts["scan"];
    assert_eq!([&facts["traces"], &facts["samples"], &scan["dead"], &scan["all_zero"]], [25, 4, 1, 1]);
    assert_eq!(scan["amplitudes"], json!({"min": -4.0, "max": 3.0, "rms": 2.5}));
    assert_eq!(
        scan["gather_keys"],
        json!([{"name": "FFID", "gathers": 3, "fewest_traces": 5, "most_traces": 10, "sorted": true}])
    );
    let source_x = scan["headers"].as_array().unwrap().iter().find(|header| header["name"] == "sx").unwrap();
    assert_eq!((&source_x["promax_name"], &source_x["max"]), (&json!("SOU_X"), &json!(123.45)));
}

#[test]
fn a_bad_file_names_the_flag_that_cures_it_and_hides_no_other_file() {
    let (bench, bytes) = (Bench::with(&data()), data().bytes());
    bench.write("cut.sgy", &bytes[..bytes.len() - 5]);
    bench
        .call(&["info", "cut.sgy", "in.sgy"])
        .exits(1)
        .saying(&["cut.sgy", "trace 25", "--salvage"])
        .printing(&["in.sgy"]);
    bench.call(&["info", "cut.sgy", "--salvage"]).exits(0).printing(&["traces     24"]);
}

#[test]
fn headers_prints_chosen_fields_of_chosen_traces() {
    let bench = Bench::with(&data());
    let csv = bench
        .call(&["headers", "in.sgy", "--fields", "fldr,SOU_X", "--traces", "2.. by 10", "--csv"])
        .exits(0);
    assert_eq!(csv.text(), "trace,fldr,SOU_X\n2,1,123.45\n12,2,123.45\n22,3,123.45\n");
    bench.call(&["headers", "in.sgy"]).exits(0).printing(&["trace  FFID  CHAN  OFFSET   SOU_X"]);
    bench
        .shell("tail -c +3601 in.sgy | segyflow headers - -f tracf --traces 13 --csv")
        .exits(0)
        .printing(&["\n13,3\n"]);
    bench.call(&["headers", "in.sgy", "-f", "FIFD"]).exits(2).saying(&["mean `FFID`"]);
    bench.call(&["headers", "in.sgy", "--traces", "99"]).exits(1).saying(&["only 25 traces"]);
}
