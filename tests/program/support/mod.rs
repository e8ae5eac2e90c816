//! A scratch folder to run the program in.

pub mod earths;
pub mod land;
pub mod marine;
mod segy;
#[path = "../../../src/synth/transform.rs"]
mod transform;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

pub use segy::*;

pub fn checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A flow from steps written as "module; key = value; key = value".
pub fn flow_text(steps: &[&str]) -> String {
    let step = |step: &&str| {
        let (module, parameters) = step.split_once(';').unwrap_or((step, ""));
        format!(
            "[[step]]\nmodule = '{module}'\n{}\n",
            parameters.split(';').map(str::trim).collect::<Vec<_>>().join("\n")
        )
    };
    steps.iter().map(step).collect()
}

pub struct Bench(tempfile::TempDir);

pub struct Done {
    pub code: Option<i32>,
    pub out: Vec<u8>,
    pub said: String,
}

impl From<Output> for Done {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code(),
            out: output.stdout,
            said: String::from_utf8_lossy(&output.stderr).into(),
        }
    }
}

impl Done {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.said);
        self
    }

    #[track_caller]
    pub fn saying(self, words: &[&str]) -> Self {
        words.iter().for_each(|word| assert!(self.said.contains(word), "no `{word}` in:\n{}", self.said));
        self
    }

    #[track_caller]
    pub fn printing(self, words: &[&str]) -> Self {
        words.iter().for_each(|word| assert!(self.text().contains(word), "no `{word}` in:\n{}", self.text()));
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.out).into()
    }
}

impl Bench {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// In the build's folder, which unlike `$TMPDIR` is seldom in memory.
    #[allow(dead_code, reason = "the benchmark needs it")]
    pub fn on_disk() -> Self {
        Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    /// With `data` saved as `in.sgy`.
    pub fn with(data: &Segy) -> Self {
        let bench = Self::new();
        bench.write("in.sgy", data.bytes());
        bench
    }

    /// With the checkout's `flows` and `testdata` linked in.
    pub fn with_examples() -> Self {
        let bench = Self::new();
        ["flows", "testdata"]
            .iter()
            .for_each(|name| std::os::unix::fs::symlink(checkout(name), bench.path(name)).unwrap());
        bench
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    #[track_caller]
    pub fn segy(&self, name: &str) -> Segy {
        Segy::parse(&self.read(name))
    }

    pub fn files(&self) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// Writes `flow.toml`.
    pub fn flow(&self, steps: &[&str]) -> &Self {
        self.write("flow.toml", flow_text(steps));
        self
    }

    /// Writes `flow.toml`: `in.sgy` by FFID, through `steps`, to `out.sgy`.
    pub fn through(&self, steps: &[&str]) -> &Self {
        self.flow(
            &[&["input; path = 'in.sgy'; gather = 'FFID'"], steps, &["output; path = 'out.sgy'"]].concat(),
        )
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_segyflow"));
        command
            .args(arguments)
            .current_dir(self.0.path())
            .stdin(Stdio::null())
            .env_remove("SLURM_CPUS_PER_TASK")
            .env_remove("SLURM_CPUS_ON_NODE");
        command
    }

    pub fn call(&self, arguments: &[&str]) -> Done {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs a shell command with the program on its PATH.
    pub fn shell(&self, script: &str) -> Done {
        let folder = Path::new(env!("CARGO_BIN_EXE_segyflow")).parent().unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        Command::new("sh")
            .args(["-ec", script])
            .env("PATH", path)
            .current_dir(self.0.path())
            .stdin(Stdio::null())
            .output()
            .unwrap()
            .into()
    }

    pub fn run(&self, flags: &[&str]) -> Done {
        self.call(&[&["run", "flow.toml"], flags].concat())
    }

    /// The traces of `in.sgy` after `steps`.
    #[track_caller]
    pub fn apply(&self, steps: &[&str]) -> Vec<Vec<f32>> {
        self.through(steps).run(&[]).exits(0);
        self.segy("out.sgy").traces
    }
}

pub fn energy(traces: &[Vec<f32>]) -> f64 {
    traces.iter().flatten().map(|&sample| f64::from(sample).powi(2)).sum()
}

pub fn combined(a: &[Vec<f32>], b: &[Vec<f32>], combine: fn(f32, f32) -> f32) -> Vec<Vec<f32>> {
    assert_eq!((a.len(), a[0].len()), (b.len(), b[0].len()));
    a.iter().zip(b).map(|(a, b)| a.iter().zip(b).map(|(&a, &b)| combine(a, b)).collect()).collect()
}

/// The norm of the difference over that of `expected`.
pub fn misfit(result: &[Vec<f32>], expected: &[Vec<f32>]) -> f64 {
    (energy(&combined(result, expected, |a, b| a - b)) / energy(expected)).sqrt()
}

/// By how many decibels `result` is nearer to the `truth` than `before` was.
pub fn gain_db(result: &[Vec<f32>], before: &[Vec<f32>], truth: &[Vec<f32>]) -> f64 {
    20.0 * (misfit(before, truth) / misfit(result, truth)).log10()
}

/// Uniform on -1 to 1.
pub fn noise(seed: u64, traces: usize, samples: usize) -> Vec<Vec<f32>> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..traces).map(|_| (0..samples).map(|_| 2.0 * random.f32() - 1.0).collect()).collect()
}

/// Each trace through a filter whose coefficient `zero` is at lag zero.
pub fn filtered(traces: &[Vec<f32>], filter: &[f32], zero: usize) -> Vec<Vec<f32>> {
    let sample = |trace: &[f32], t: usize| {
        filter
            .iter()
            .enumerate()
            .map(|(k, weight)| {
                weight * (t + zero).checked_sub(k).and_then(|at| trace.get(at)).unwrap_or(&0.0)
            })
            .sum()
    };
    traces.iter().map(|trace| (0..trace.len()).map(|t| sample(trace, t)).collect()).collect()
}

/// What every filtering module owes, whatever its method.
pub fn assert_invariants(step: &str) {
    let sparse = combined(&noise(1, 151, 300), &noise(2, 151, 300), |a, b| a * b.powi(20));
    let spikes = combined(&sparse[1..], &vec![sparse[0].clone(); 150], |own, shared| own + shared);
    let mut data = Segy::new(filtered(&spikes, &[1.0, 0.7, -0.2, -0.4], 0), 75);
    for trace in &mut data.traces {
        trace[..40].fill(0.0);
        trace[280..].fill(0.0);
    }
    data.traces[5].fill(0.0);
    data.set(9, 29, &2i16.to_be_bytes());
    data.set(80, 29, &6i16.to_be_bytes());
    let bench = Bench::with(&data);
    bench.through(&[step]).run(&["--threads", "1"]).exits(0).saying(&["1 dead, 1 auxiliary, 1 all zero"]);
    let (bytes, result) = (bench.read("out.sgy"), bench.segy("out.sgy"));
    bench.run(&["--threads", "3"]).exits(0);
    assert!(bench.read("out.sgy") == bytes, "{step}: threads change the result");
    assert!(misfit(&result.traces, &data.traces) > 0.05, "{step}: it did nothing");
    assert!(result.headers == data.headers, "{step}: headers changed");
    assert!(
        [5, 9, 80].iter().all(|&trace| result.traces[trace] == data.traces[trace]),
        "{step}: it touched a dead trace"
    );
    assert!(
        result.traces.iter().all(|trace| trace[..40].iter().chain(&trace[280..]).all(|&x| x == 0.0)),
        "{step}: mutes"
    );

    // The second gather alone, louder, and with other samples in its auxiliary trace.
    for scale in [2f32.powi(-70), 2f32.powi(70)] {
        let mut alone =
            Segy { headers: data.headers[75..].to_vec(), traces: data.traces[75..].to_vec(), ..data.clone() };
        alone.traces[5].reverse();
        alone.traces.iter_mut().flatten().for_each(|sample| *sample *= scale);
        let mut scaled = Bench::with(&alone).apply(&[step]);
        scaled.iter_mut().flatten().for_each(|sample| *sample /= scale);
        scaled[5].reverse();
        assert!(misfit(&scaled, &result.traces[75..]) < 1e-6, "{step}: scale or company matters");
    }
}

/// The mean power between two frequencies, in decibels. They are fractions of the Nyquist frequency.
pub fn decibels(traces: &[Vec<f32>], [low, high]: [f64; 2]) -> f64 {
    let (samples, mut power) = (traces[0].len(), 0.0);
    let bins = (low * samples as f64 / 2.0) as usize..=(high * samples as f64 / 2.0) as usize;
    for trace in traces {
        let hann = |t: usize| (std::f64::consts::PI * t as f64 / samples as f64).sin().powi(2);
        let spectrum = transform::forward(
            trace.iter().enumerate().map(|(t, &sample)| hann(t) * f64::from(sample)),
            samples,
        );
        power += spectrum[bins.clone()].iter().map(|value| value.norm_sqr()).sum::<f64>();
    }
    10.0 * (power / (traces.len() * bins.count() * samples) as f64).log10()
}

/// At lag zero and with its sign, so that a shift or a flip scores badly.
pub fn correlation(a: &[Vec<f32>], b: &[Vec<f32>]) -> f64 {
    let products = combined(a, b, |a, b| a * b);
    products.iter().flatten().map(|&product| f64::from(product)).sum::<f64>() / (energy(a) * energy(b)).sqrt()
}
