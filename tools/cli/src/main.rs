fn main() -> std::process::ExitCode {
    vlcc_cli::main()
}
