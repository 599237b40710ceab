//! Sets three `cfg`s: `address_sanitizer`, since `cfg(sanitize)` is not stable; `pair_in_assembly`
//! where `Cargo.toml` leaves portable-atomic out; and `membarrier` where that feature is on and
//! `src/epoch/barrier.rs` has the call.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(address_sanitizer, membarrier, pair_in_assembly)");
    let cfg = |name: &str| std::env::var(format!("CARGO_CFG_{name}")).ok();
    if cfg("SANITIZE").is_some_and(|kinds| kinds.contains("address")) {
        println!("cargo::rustc-cfg=address_sanitizer");
    }
    let target = ["OS", "ARCH", "POINTER_WIDTH"].map(|part| cfg(&format!("TARGET_{part}")));
    // Miri and the sanitizers cannot see into assembly.
    let watches = |kinds: String| kinds.contains("thread") || kinds.contains("address");
    let is_watched = cfg("MIRI").is_some() || cfg("SANITIZE").is_some_and(watches);
    if target[1..] == ["x86_64", "64"].map(|part| Some(part.into())) && !is_watched {
        println!("cargo::rustc-cfg=pair_in_assembly");
    }
    let has_call = target == ["linux", "x86_64", "64"].map(|part| Some(part.into()));
    if has_call && cfg("MIRI").is_none() && std::env::var("CARGO_FEATURE_MEMBARRIER").is_ok() {
        println!("cargo::rustc-cfg=membarrier");
    }
}
