fn main() {
    println!("cargo::rerun-if-changed=src/cpu.c");
    #[cfg(feature = "simavr")]
    {
        cc::Build::new().file("src/cpu.c").opt_level(2).compile("cpu");
        println!("cargo::rustc-link-lib=simavr");
    }
}
