//! `plot` and `scan`.

use crate::support::*;

struct Picture {
    width: usize,
    /// The red of each pixel.
    rows: Vec<Vec<u8>>,
}

impl Picture {
    fn read(bench: &Bench, name: &str) -> Self {
        let mut reader = png::Decoder::new(std::io::Cursor::new(bench.read(name))).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let frame = reader.next_frame(&mut bytes).unwrap();
        let reds = |row: &[u8]| row.iter().step_by(frame.color_type.samples()).copied().collect();
        Self { width: frame.width as usize, rows: bytes.chunks(frame.line_size).map(reds).collect() }
    }

    /// Down the middle of the picture, from the top of the panel's frame to its bottom.
    fn middle_of_panel(&self) -> Vec<u8> {
        let is_frame = |row: &Vec<u8>| row[100..self.width - 100].iter().all(|&red| red == 20);
        let panel = self.rows.split(is_frame).nth(1).unwrap();
        panel.iter().map(|row| row[self.width / 2]).collect()
    }
}

fn plot(bench: &Bench, flags: &str) -> Done {
    bench.shell(&format!("segyflow plot {flags}"))
}

#[test]
fn an_event_is_drawn_at_its_true_time_with_its_sign() {
    let mut data = Segy::new(vec![vec![0.0; 251]; 30], 30);
    data.traces.iter_mut().for_each(|trace| (trace[50], trace[150]) = (1.0, -1.0));
    data.set_all(109, &500i16.to_be_bytes());
    let bench = Bench::with(&data);
    plot(&bench, "in.sgy --time 0.6s..1200 --clip 100").exits(0);
    let column = Picture::read(&bench, "plot.png").middle_of_panel();
    let time_of = |shade: &u8| {
        600.0 + 600.0 * column.iter().position(|red| red == shade).unwrap() as f32 / column.len() as f32
    };
    let [black, white] = [column.iter().min(), column.iter().max()].map(|shade| time_of(shade.unwrap()));
    assert!((black - 700.0).abs() < 2.0 && (white - 1100.0).abs() < 2.0, "{black} {white}");
}

#[test]
fn a_gather_that_is_scattered_through_the_file_is_collected() {
    let bench = Bench::with(&Segy::new(noise(1, 720, 200), 40));
    plot(&bench, "in.sgy --gather CHAN=7")
        .exits(0)
        .saying(&["not sorted by CHAN", "18 of the traces 7 to 687"]);
    bench.flow(&["input; path = 'in.sgy'", "gain"]);
    bench
        .shell("segyflow scan flow.toml --vary gain.power=1,2 --gather CHAN=7")
        .exits(2)
        .saying(&["sort = [\"CHAN\"]"]);
}

#[test]
fn a_record_that_fades_gets_an_automatic_gain_unless_amplitudes_are_to_compare() {
    let mut data = Segy::new(noise(1, 30, 600), 30);
    data.traces.iter_mut().flat_map(|trace| &mut trace[100..]).for_each(|sample| *sample *= 1e-3);
    let bench = Bench::with(&data);
    let shows_late = |flags: &str| {
        plot(&bench, &format!("in.sgy {flags}")).exits(0);
        Picture::read(&bench, "plot.png").middle_of_panel()[400..].iter().any(|&red| red < 80)
    };
    assert_eq!(
        ["", "--agc 100ms --gain 0", "--agc off", "--gain 0", "--same-clip"].map(shows_late),
        [true, true, false, false, false]
    );
    plot(&bench, "in.sgy in.sgy --agc auto --difference").exits(2).saying(&["--gain auto"]);
}

#[test]
fn junk_that_neighbours_share_is_not_scored_as_signal_and_ragged_reflections_are() {
    use crate::support::earths::{Fault, Shot, Source};
    let score = |data: &Segy| {
        let bench = Bench::with(data);
        bench.through(&["predictive-decon; length = 160; design = 'balanced'"]);
        let table =
            bench.shell("segyflow scan flow.toml --vary predictive-decon.gap=2 --time 600..").exits(0).text();
        table.split_whitespace().last().unwrap().parse::<f64>().unwrap()
    };
    let shot = || Shot::new(Source::Dynamite, 2, 48);
    let clean = score(&shot().data);
    let [hum, crosstalk, statics] =
        [Fault::Hum(50.0), Fault::Crosstalk, Fault::Statics].map(|fault| score(&shot().with(fault).data));
    assert!(
        hum < 1.05 * clean && crosstalk < clean && statics > 0.65 * clean,
        "{clean} {hum} {crosstalk} {statics}"
    );
    let mut junk = noise(1, 48, 1000);
    junk.iter_mut()
        .flat_map(|trace| trace.iter_mut().zip(0..))
        .for_each(|(x, t): (_, i32)| *x += (1.3 * t as f32).sin());
    assert!(score(&Segy::new(junk, 48)) < 0.5);
}

#[test]
fn a_gather_is_found_whether_or_not_the_file_is_sorted() {
    let mut data = Segy::new(noise(1, 1200, 20), 40);
    let bench = Bench::with(&data);
    plot(&bench, "in.sgy").exits(0).saying(&["FFID 1, traces 1 to 40"]);
    plot(&bench, "in.sgy --gather 17").exits(0).saying(&["FFID 17, traces 641 to 680"]);
    plot(&bench, "in.sgy --select CHAN=3 --wiggle").exits(0).saying(&["30 of the traces 3 to 1163"]);
    (40..80).for_each(|trace| data.set(trace, 9, &99i32.to_be_bytes()));
    bench.write("in.sgy", data.bytes());
    plot(&bench, "in.sgy --gather fldr=99").exits(0).saying(&["traces 41 to 80"]);
    plot(&bench, "in.sgy --gather FFID=2")
        .exits(1)
        .saying(&["no trace of in.sgy has FFID 2", "from 1 to 99"]);
}

#[test]
fn files_stand_side_by_side_with_their_difference_and_spectra() {
    let bench = Bench::with(&Segy::new(noise(1, 30, 200), 30));
    bench.apply(&["bandpass"]);
    plot(&bench, "in.sgy out.sgy --difference --spectra --autocorrelations --width 300").exits(0);
    assert_eq!(Picture::read(&bench, "plot.png").width, 4 * 300);
    bench.write("short.sgy", Segy::new(noise(1, 29, 200), 30).bytes());
    plot(&bench, "in.sgy short.sgy --difference").exits(1).saying(&["30 traces", "29 traces"]);
}

#[test]
fn silence_gets_a_blank_panel_and_other_trouble_a_message() {
    let bench = Bench::with(&Segy::new(vec![vec![0.0; 100]; 30], 30));
    plot(&bench, "in.sgy --gain auto -o blank.png").exits(0);
    let column = Picture::read(&bench, "blank.png").middle_of_panel();
    assert!(column.iter().filter(|&&red| red != 255).count() < 15);
    plot(&bench, "in.sgy --spectra --autocorrelations -o blank.png").exits(0);
    plot(&bench, "in.sgy --select FFID=5").exits(1).saying(&["no trace of in.sgy has FFID 5"]);
    plot(&bench, "in.sgy --time 2s..3s").exits(2).saying(&["0 to 396 ms"]);
    plot(&bench, "in.sgy --time 0.1..0.3").exits(2).saying(&["for seconds"]);
    plot(&bench, "in.sgy -o in.sgy").exits(2).saying(&[".png"]);
    plot(&bench, "in.sgy -o in.sgy/a.png").exits(1).saying(&["cannot write in.sgy/a.png"]);
    bench.shell("mkfifo pipe.png; segyflow plot in.sgy -o pipe.png").exits(1).saying(&["a pipe or a device"]);
    assert_eq!(bench.files(), ["blank.png", "in.sgy", "pipe.png"]);
}

#[test]
fn a_scans_panels_are_what_runs_give_and_the_outputs_are_left_alone() {
    let bench = Bench::with(&Segy::new(noise(1, 90, 300), 30));
    let steps = ["rls-pef; name = 'decon'; length = 8; traces = 1", "bandpass"];
    bench.through(&steps).write("out.sgy", "untouched");
    let vary = "--vary decon.length=4,12 --vary 'bandpass.corners=[4,8,60,80],[4,8,30,40]'";
    bench
        .shell(&format!("segyflow scan flow.toml --gather 3 {vary}"))
        .exits(0)
        .saying(&["FFID 3, traces 61 to 90"]);
    assert_eq!(bench.read("out.sgy"), b"untouched");
    assert_eq!(Picture::read(&bench, "scan.png").width, 5 * 400);

    let panels = bench.segy("scan.sgy");
    bench.run(&["--set", "decon.length=12", "--set", "bandpass.corners=[4,8,60,80]"]).exits(0);
    assert!(
        panels.traces[..30] == bench.segy("in.sgy").traces[60..]
            && panels.traces[90..120] == bench.segy("out.sgy").traces[60..]
    );
    assert!(panels.column(233).chunks(30).map(|panel| panel[0]).eq(1..=5));
}

#[test]
fn a_scans_table_measures_the_band_and_the_echo_that_is_left() {
    let mut echo = [0.0; 26];
    (echo[0], echo[25]) = (1.0, 0.5);
    let bench = Bench::with(&Segy::new(filtered(&noise(1, 60, 1000), &echo, 0), 60));
    bench.through(&["predictive-decon; length = 300; gap = 40", "bandpass; corners = [20, 22, 60, 62]"]);
    bench.call(&["scan", "flow.toml", "--vary", "bandpass.enabled=false,true", "--gain", "0"]).exits(0);
    let table = String::from_utf8(bench.read("scan.csv")).unwrap();
    let figures = |line: &str| line.split(',').skip(2).map(|cell| cell.parse().unwrap()).collect();
    let rows: Vec<Vec<f32>> = table.lines().skip(1).map(figures).collect();
    // The echo's correlation is 0.5 / (1 + 0.5²).
    assert!((rows[0][4] - 0.4).abs() < 0.03 && rows[0][5] == 100.0 && rows[1][4] < 0.08, "{table}");
    assert!(
        (rows[2][0] - 21.0).abs() < 1.5 && (rows[2][1] - 61.0).abs() < 1.5 && (rows[2][2] - 40.0).abs() < 2.5,
        "{table}"
    );
}

/// Signal under a quarter of the Nyquist frequency, and weak white noise.
fn low_signal_in_noise() -> Segy {
    let smooth = (0..4).fold(noise(1, 1, 800), |trace, _| filtered(&trace, &[0.2; 5], 2));
    Segy::new(
        combined(&vec![smooth[0].clone(); 40], &noise(2, 40, 800), |signal, noise| signal + 0.02 * noise),
        40,
    )
}

#[test]
fn whitened_noise_wins_the_bandwidth_and_loses_the_score() {
    let bench = Bench::with(&low_signal_in_noise());
    bench.through(&["spectral-balance; name = 'b'; blue = 0"]);
    bench
        .call(&["scan", "flow.toml", "--vary", "b.noise=ignore,measured", "--gain", "0"])
        .exits(0)
        .printing(&["signal_hz"]);
    let table = String::from_utf8(bench.read("scan.csv")).unwrap();
    let column = |at: usize| {
        table
            .lines()
            .skip(1)
            .map(|line| line.split(',').nth(at).unwrap().parse().unwrap())
            .collect::<Vec<f32>>()
    };
    let (bandwidth, score) = (column(4), column(8));
    assert!(
        bandwidth[1] > 2.0 * bandwidth[2] && score[1] < 0.5 * score[0] && score[2] > 1.1 * score[0],
        "{table}"
    );
}

#[test]
fn spectra_part_the_signal_from_the_noise() {
    // The share of the graph's columns in which the curves' ink is in two places.
    let doubled = |traces: &str| {
        let bench = Bench::with(&low_signal_in_noise());
        plot(&bench, &format!("in.sgy --spectra --width 400 --height 400 --traces {traces}")).exits(0);
        let picture = Picture::read(&bench, "plot.png");
        let is_doubled = |x: &usize| {
            let inked: Vec<usize> = (110..380).filter(|y| picture.rows[*y][*x] < 190).collect();
            inked.last().is_some_and(|last| last - inked[0] > 60)
        };
        (470..520).filter(is_doubled).count() as f64 / 50.0
    };
    assert!(doubled("1..40") > 0.4 && doubled("1..2") < 0.1, "{} {}", doubled("1..40"), doubled("1..2"));
}

#[test]
fn a_scan_refuses_a_bad_value_or_gather_before_it_writes() {
    let bench = Bench::with(&Segy::new(noise(1, 90, 300), 30));
    let scan = |flags: &str| bench.shell(&format!("segyflow scan flow.toml --vary gain.power={flags}"));
    bench.through(&["gain"]);
    scan("1,99").exits(2).saying(&["gain.power=99"]);
    scan("1 --gather 7").exits(1).saying(&["FFID 7"]);
    scan("1 --gather 1 --set input.select.FFID=2").exits(2).saying(&["leaves out FFID 1"]);
    scan("1 -o in.png").exits(2).saying(&["would overwrite in.sgy, which no scan wrote"]);
    scan("1 -o out.png").exits(2).saying(&["would overwrite"]);
    assert_eq!(bench.files(), ["flow.toml", "in.sgy"]);
    scan("1 --set input.gather=40 --gather 3").exits(0).saying(&["traces 81 to 90"]);
    bench.flow(&["input; path = 'in.sgy'", "gain"]);
    scan("2 --gather FFID=2").exits(0).saying(&["traces 31 to 60"]);
}
