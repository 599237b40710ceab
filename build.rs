//! Tells the entry pool when the address sanitizer is on; `cfg(sanitize)` is not stable.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(address_sanitizer)");
    if std::env::var("CARGO_CFG_SANITIZE").is_ok_and(|kinds| kinds.contains("address")) {
        println!("cargo::rustc-cfg=address_sanitizer");
    }
}
