//! What is written, and what is never written over.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::*;

fn data() -> Segy {
    Segy::new(noise(1, 700, 301), 33)
}

#[test]
fn outputs_anywhere_in_a_flow_hold_the_traces_as_they_were_there() {
    let mut data = data();
    data.set_all(217, b"anything at all in here!");
    let bench = Bench::with(&data);
    bench
        .through(&["output; path = 'raw.sgy'", "predictive-decon; length = 40"])
        .run(&[])
        .exits(0)
        .saying(&["700 traces in 22 gathers"]);
    assert!(bench.read("raw.sgy")[3200..] == data.bytes()[3200..]);
    let history = |name: &str| {
        String::from_utf8_lossy(&bench.read(name)[..3200]).contains("predictive-decon length=40ms gap=4ms")
    };
    assert!(history("out.sgy") && !history("raw.sgy"));
}

#[test]
fn ibm_stays_ibm_and_loses_nothing_on_a_second_pass() {
    let bench = Bench::with(&data());
    bench.flow(&["input; path = 'in.sgy'", "output; path = 'ibm.sgy'; format = 'ibm'"]).run(&[]).exits(0);
    bench.flow(&["input; path = 'ibm.sgy'", "output; path = 'again.sgy'"]).run(&[]).exits(0);
    assert!(misfit(&bench.segy("ibm.sgy").traces, &data().traces) < 1e-6);
    assert!(bench.read("ibm.sgy")[3200..] == bench.read("again.sgy")[3200..]);
}

#[test]
fn a_wrong_sample_count_in_the_trace_headers_is_repaired() {
    let mut faulty = data();
    faulty.set_all(115, &1500u16.to_be_bytes());
    let bench = Bench::with(&faulty);
    bench.through(&[]).run(&[]).exits(0).saying(&["301 samples a trace", "1500"]);
    assert_eq!(bench.segy("out.sgy").headers, data().headers);
}

#[test]
fn no_name_or_link_lets_an_output_replace_an_input() {
    let bench = Bench::with(&data());
    symlink("in.sgy", bench.path("soft.sgy")).unwrap();
    fs::hard_link(bench.path("in.sgy"), bench.path("hard.sgy")).unwrap();
    fs::hard_link(bench.path("in.sgy"), bench.path("other.sgy.partial")).unwrap();
    for path in ["./in.sgy", "new/../in.sgy", "soft.sgy", "hard.sgy", "other.sgy", "flow.toml", "./out.sgy"] {
        bench.through(&[&format!("output; path = '{path}'")]).run(&[]).exits(2).saying(&["would overwrite"]);
    }
    assert!(bench.read("in.sgy") == data().bytes());
}

#[test]
fn an_unwritable_output_is_named_and_leaves_nothing() {
    let bench = Bench::with(&data());
    bench.write("locked.sgy", "keep");
    fs::set_permissions(bench.path("locked.sgy"), fs::Permissions::from_mode(0o444)).unwrap();
    for path in ["in.sgy/x.sgy", ".", "locked.sgy"] {
        bench
            .through(&["output; path = 'first.sgy'", &format!("output; path = '{path}'")])
            .run(&[])
            .exits(1)
            .saying(&["cannot write", path]);
    }
    assert_eq!(bench.files(), ["flow.toml", "in.sgy", "locked.sgy"]);
}

#[test]
fn a_failed_write_leaves_the_earlier_output_and_no_partial_file() {
    let bench = Bench::with(&data());
    bench.through(&[]).write("out.sgy", "last week's");
    bench.shell("ulimit -f 500; segyflow run flow.toml").exits(1).saying(&["cannot write out.sgy"]);
    assert_eq!(bench.read("out.sgy"), b"last week's");
    assert_eq!(bench.files(), ["flow.toml", "in.sgy", "out.sgy"]);
}

#[test]
fn an_output_that_is_a_link_is_written_through() {
    let bench = Bench::with(&data());
    symlink("real.sgy", bench.path("out.sgy")).unwrap();
    bench.through(&[]).run(&[]).exits(0);
    assert!(bench.path("out.sgy").is_symlink() && bench.segy("real.sgy").traces == data().traces);
}

#[test]
fn a_descriptor_that_leads_to_a_file_is_written_as_a_stream() {
    let bench = Bench::with(&Segy::new(noise(1, 4, 50), 4));
    bench.apply(&[]);
    let run = "segyflow run flow.toml --set output.path";
    bench
        .shell(&format!("{{ printf a; {run}=/dev/stdout; printf z; }} >one; {run}=/dev/fd/3 3>two"))
        .exits(0);
    assert!(
        bench.read("one") == [b"a", &bench.read("out.sgy")[..], b"z"].concat()
            && bench.read("two") == bench.read("out.sgy")
    );
    bench.shell(&format!("{run}=/dev/stdout >>in.sgy")).exits(2).saying(&["would overwrite the input"]);
}

#[test]
fn a_replaced_output_keeps_its_group() {
    use std::os::unix::fs::{MetadataExt, chown};
    let bench = Bench::with(&Segy::new(noise(1, 4, 50), 4));
    bench.apply(&[]);
    let group = || bench.path("out.sgy").metadata().unwrap().gid();
    // A user may give a file to any of their groups, and root to any at all.
    let (ours, first) = (bench.shell("id -G").text(), group());
    let mut others =
        ours.split_whitespace().map(|id| id.parse().unwrap()).chain([4242]).filter(|&id| id != first);
    let given = others.find(|&id| chown(bench.path("out.sgy"), None, Some(id)).is_ok()).unwrap_or(first);
    bench.apply(&["gain"]);
    assert_eq!(group(), given);
}

#[test]
fn seismic_unix_output_refuses_ibm_and_the_record_names_the_form_that_was_settled() {
    let bench = Bench::with(&data());
    let run = |output: &str| bench.flow(&["input; path = 'in.sgy'", &format!("output; {output}")]).run(&[]);
    run("path = 'out.su'; format = 'ibm'").exits(2).saying(&["always IEEE"]);
    run("path = 'out.su'; format = 'ieee'; endian = 'big'").exits(0);
    assert_eq!(bench.read("out.su")[240..244], data().traces[0][0].to_be_bytes());
    assert!(String::from_utf8_lossy(&bench.read("out.su.run.json")).contains(r#""endian": "big""#));
    run("path = 'out.sgy'").exits(0);
    assert!(String::from_utf8_lossy(&bench.read("out.sgy.run.json")).contains(r#""format": "ieee""#));
}
