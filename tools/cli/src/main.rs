fn main() -> std::process::ExitCode {
    vlcc_cli::run(std::env::args_os()).into()
}
