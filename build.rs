//! Sets two `cfg`s: `address_sanitizer`, since `cfg(sanitize)` is not stable, and `membarrier` on
//! the targets where `src/sync/garbage/barrier.rs` has that call.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(address_sanitizer, membarrier)");
    let cfg = |name: &str| std::env::var(format!("CARGO_CFG_{name}")).ok();
    if cfg("SANITIZE").is_some_and(|kinds| kinds.contains("address")) {
        println!("cargo::rustc-cfg=address_sanitizer");
    }
    let target = ["OS", "ARCH", "POINTER_WIDTH"].map(|part| cfg(&format!("TARGET_{part}")));
    if target == ["linux", "x86_64", "64"].map(|part| Some(part.into())) && cfg("MIRI").is_none() {
        println!("cargo::rustc-cfg=membarrier");
    }
}
