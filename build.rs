//! Sets two `cfg`s: `address_sanitizer`, since `cfg(sanitize)` is not stable, and `membarrier` where
//! that feature is on and `src/epoch/barrier.rs` has the call.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(address_sanitizer, membarrier)");
    let cfg = |name: &str| std::env::var(format!("CARGO_CFG_{name}")).ok();
    if cfg("SANITIZE").is_some_and(|kinds| kinds.contains("address")) {
        println!("cargo::rustc-cfg=address_sanitizer");
    }
    let target = ["OS", "ARCH", "POINTER_WIDTH"].map(|part| cfg(&format!("TARGET_{part}")));
    let has_call = target == ["linux", "x86_64", "64"].map(|part| Some(part.into()));
    if has_call && cfg("MIRI").is_none() && std::env::var("CARGO_FEATURE_MEMBARRIER").is_ok() {
        println!("cargo::rustc-cfg=membarrier");
    }
}
