//! The `segyflow` program.

fn main() -> std::process::ExitCode {
    segyflow::main()
}
