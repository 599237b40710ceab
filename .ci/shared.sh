# What the stages share. Source it at the root of the checkout.

# from_conda NAME PACKAGE...: prints a directory that has these packages of conda-forge's.
from_conda() {
    local -r prefix=$PWD/target/conda/$1
    [[ -d $prefix ]] || micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge --no-deps "${@:2}" >&2
    echo "$prefix"
}

# Lets `cargo -Zbuild-std` find the standard library's source: in $RUST_SRC (a `library` directory),
# in rustup's rust-src, or in conda-forge's.
use_rust_source() {
    local -r below=lib/rustlib/src/rust/library version=$(rustc --version | cut -d' ' -f2)
    # The flag is unstable, and this lets a stable compiler take it.
    export RUSTC_BOOTSTRAP=1
    if [[ ! ${RUST_SRC:-} ]]; then
        if [[ -d $(rustc --print sysroot)/$below ]]; then return; fi
        command -v micromamba >/dev/null || { rustup component add rust-src && return; }
        RUST_SRC=$(from_conda "rust-src-$version" "rust-src=$version")/$below
    fi
    # Cargo has no stable way to be told where the source is.
    export __CARGO_TESTS_ONLY_SRC_ROOT=$RUST_SRC
}

# copy_checkout DIRECTORY: makes a copy of the working tree that a stage may change, and enters it.
copy_checkout() {
    rm -rf "$1"
    mkdir -p "$1"
    tar --create --exclude=target --exclude=.git --exclude=./fuzz . | tar --extract --directory "$1"
    cd "$1"
}

# For `cargo test` with `-Zbuild-std`: the test profile would leave the standard library unoptimised.
declare -ra optimise_std=(--config 'profile.test.package."*".opt-level=1')
