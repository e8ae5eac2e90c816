//! Multiples and random noise, beside Seismic Unix.

use std::io::Write;
use std::process::Command;

use crate::speed::{median, peak_mib, seconds, shell};
use crate::support::marine::Sea;
use crate::support::{Bench, Segy, combined, filtered, gain_db, noise};
use crate::{heading, row};

fn run(bench: &Bench, input: &str, step: &str) -> Command {
    crate::line::run(
        bench.flow(&[&format!("input; path = '{input}'"), step, "output; path = 'out.sgy'"]),
        &[],
    )
}

/// `in.sgy` becomes so many copies of a gather, in which `number` sets the 4-byte headers of each copy and trace.
pub fn repeated<const N: usize>(
    bench: &Bench,
    mut gather: Segy,
    copies: i32,
    number: impl Fn(i32, i32) -> [(usize, i32); N],
) {
    let mut file = std::fs::File::create(bench.path("in.sgy")).unwrap();
    for copy in 0..copies {
        for trace in 0..gather.traces.len() {
            number(copy, trace as i32)
                .into_iter()
                .for_each(|(byte, value)| gather.set(trace, byte, &value.to_be_bytes()));
        }
        file.write_all(&gather.bytes()[if copy == 0 { 0 } else { 3600 }..]).unwrap();
    }
}

/// The time over `cp`'s, and the memory.
fn cost(bench: &Bench, step: &str) -> [String; 2] {
    let (mut ours, mut copy) = (run(bench, "in.sgy", step), shell(bench, "cp in.sgy out.sgy"));
    let (peak, time) = (peak_mib(&mut ours), seconds(bench, &mut ours));
    [format!("{:.0}", time / median(|| seconds(bench, &mut copy))), peak]
}

/// The seconds that a program of Seismic Unix takes over `in.su`, and its result. None if it is not installed.
fn peer(bench: &Bench, command: &str) -> Option<(f64, Vec<Vec<f32>>)> {
    (bench.shell(&format!("command -v {}", command.split(' ').next()?)).code == Some(0)).then(|| {
        let time = seconds(bench, &mut shell(bench, &format!("{command} <in.su >theirs.su")));
        bench.flow(&["input; path = 'theirs.su'", "output; path = 'out.sgy'"]).run(&[]).exits(0);
        (time, bench.segy("out.sgy").traces)
    })
}

/// A row for each step, and for the best of the peer's `commands`. Both read Seismic Unix's format.
fn compare(data: &Segy, truth: &[Vec<f32>], steps: &[&str], commands: &[String]) {
    let bench = Bench::with(data);
    bench.flow(&["input; path = 'in.sgy'", "output; path = 'in.su'"]).run(&[]).exits(0);
    let cells = |time: f64, result: &[Vec<f32>]| {
        [format!("{time:.2}"), format!("{:.1}", gain_db(result, &data.traces, truth))]
    };
    for step in steps {
        let mut ours = run(&bench, "in.su", step);
        row(
            &format!("`{step}`"),
            cells(median(|| seconds(&bench, &mut ours)), &bench.segy("out.sgy").traces),
        );
    }
    let tried = commands
        .iter()
        .filter_map(|command| peer(&bench, command).map(|(time, result)| (command, time, result)));
    let gain = |tried: &(_, _, Vec<Vec<f32>>)| gain_db(&tried.2, &data.traces, truth);
    if let Some((command, time, result)) = tried.max_by(|a, b| gain(a).total_cmp(&gain(b))) {
        row(&format!("`{command}`: the best of {} settings", commands.len()), cells(time, &result));
    }
}

fn ricker(lag: f32) -> f32 {
    let phase = (std::f32::consts::PI * lag / 10.0).powi(2);
    if phase > 30.0 { 0.0 } else { (1.0 - 2.0 * phase) * (-phase).exp() }
}

/// Events from 100 samples down, each later by `delay` of its draw, which is from -1 to 1.
fn events(seed: u64, count: usize, samples: usize, delay: impl Fn(f32) -> f32) -> Vec<f32> {
    let mut trace = vec![0.0; samples];
    for draw in noise(seed, count, 3) {
        let time = 100.0 + (samples as f32 - 300.0) * (0.5 + 0.5 * draw[0]) + delay(draw[1]);
        (time as usize..)
            .take(40)
            .map(|t| t.saturating_sub(20))
            .filter(|&t| t < samples)
            .for_each(|t| trace[t] += draw[2] * ricker(t as f32 - time));
    }
    trace
}

pub fn multiples() {
    heading(&["dB nearer to the primaries", "375 m of water", "150 m", "60 m"]);
    let lines = [0.5, 0.2, 0.08].map(|water| Sea { shots: 64, channels: 64, samples: 500, water }.line());
    for step in [
        "predictive-decon; length = 180; gap = GAP",
        "taup-decon",
        "surface-multiples",
        "surface-multiples; iterations = 3",
    ] {
        let gains = lines.iter().zip(["440", "160", "56"]).map(|((line, primaries), gap)| {
            // The shots that have others under their streamer.
            let inner = |traces: &[Vec<f32>]| traces[40 * 64..56 * 64].to_vec();
            let result = Bench::with(line).apply(&[&step.replace("GAP", gap)]);
            format!("{:.1}", gain_db(&inner(&result), &inner(&line.traces), &inner(primaries)))
        });
        row(&format!("`{step}`").replace("; gap = GAP`", "`, gapped"), gains);
    }

    let (bench, shot) = (Bench::new(), &lines[0].0.traces[..60]);
    let long = shot.iter().cycle().take(240).map(|trace| trace.repeat(3)).collect();
    repeated(&bench, Segy::new(long, 240), 500, |shot, channel| {
        [
            (9, shot + 1),
            (37, -100 - 12 * channel),
            (73, 4000 + 24 * shot),
            (81, 3900 + 24 * shot - 12 * channel),
        ]
    });
    heading(&["500 shots of 240 traces of 1500 samples", "Time over `cp`'s", "Peak MiB"]);
    ["surface-multiples", "taup-decon"].iter().for_each(|step| row(&format!("`{step}`"), cost(&bench, step)));

    let gathers = |seed: u64, [least, spread]: [f32; 2]| -> Vec<Vec<f32>> {
        let trace = |at: u64| {
            events(seed + 2 * (at / 60), 60, 1500, |draw| {
                (least + spread * draw) * ((at % 60) as f32 / 59.0).powi(2)
            })
        };
        (0..600).map(trace).collect()
    };
    let primaries = gathers(0, [0.0, 2.0]);
    let mut data = Segy::new(combined(&primaries, &gathers(1, [80.0, 50.0]), |a, b| a + b), 60);
    (0..600).for_each(|trace| data.set(trace, 21, &(trace as i32 / 60 + 1).to_be_bytes()));
    heading(&["10 flattened gathers of 60 traces", "Seconds", "dB nearer to the primaries"]);
    let settings = [8, 16]
        .into_iter()
        .flat_map(|step| [0.01, 0.1, 1.0].map(|damping| format!("dp={step} prewhite={damping}")));
    let command = |settings| {
        format!("suradon choose=1 offref=1475 pmin=-100 pmax=800 pmula=60 pmulb=60 f1=70 f2=90 {settings}")
    };
    compare(&data, &primaries, &["radon-demultiple"], &settings.map(command).collect::<Vec<_>>());
}

pub fn random_noise() {
    let trace = |at: usize| {
        events(1, 300, 1500, |draw| {
            30.0 * (at as f32 / 300.0).sin() + 3.0 * draw * (at as f32 / 70.0).sin() + (at / 500 * 3) as f32
        })
    };
    let clean: Vec<Vec<f32>> = (0..16_000).map(trace).collect();
    let pulse: Vec<f32> = (-12..=12).map(|lag| 0.45 * ricker(lag as f32)).collect();
    let data =
        Segy::new(combined(&clean, &filtered(&noise(2, 16_000, 1500), &pulse, 12), |a, b| a + b), 16_000);
    heading(&[
        "A stack of 16,000 traces, under as much noise in its band",
        "Seconds",
        "dB nearer to the signal",
    ]);
    let filters = [
        ("rls-pef", "half-plane"),
        ("rls-pef", "both-sides"),
        ("lattice-pef", "half-plane"),
        ("lattice-pef", "both-sides"),
    ];
    let filters = filters.map(|(module, support)| {
        format!("{module}; length = 8; traces = 4; memory = '6s'; support = '{support}'; emit = 'prediction'")
    });
    let settings = [(10, 4, 0.3), (30, 6, 0.3), (60, 10, 0.3), (60, 6, 1.0), (120, 10, 0.2)];
    let commands = settings.map(|(patch, traces, time)| {
        format!("sufxdecon ntrw={patch} ntrf={traces} twlen={time} fmin=2 fmax=90")
    });
    compare(&data, &clean, &[&["fx-decon"][..], &filters.each_ref().map(String::as_str)].concat(), &commands);

    heading(&["A cube of inlines of 400 traces", "Time over `cp`'s", "Peak MiB"]);
    for inlines in [200, 400] {
        let bench = Bench::new();
        repeated(&bench, data.only(&(0..400).collect::<Vec<_>>()), inlines, |inline, crossline| {
            [(189, inline + 1), (193, crossline + 1)]
        });
        row(&format!("{inlines} inlines"), cost(&bench, "fx-decon; grid = ['ILINE_NO', 'XLINE_NO']"));
    }
}
