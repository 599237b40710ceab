# Runs each stage of .ci/deep once a week, and when asked.
name: Deep

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  list:
    runs-on: ubuntu-24.04
    outputs:
      stages: ${{ steps.list.outputs.stages }}
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - id: list
        run: echo "stages=$(find .ci/stages -type f -printf '%f\n' | jq -Rnc '[inputs]')" >>"$GITHUB_OUTPUT"

  stage:
    needs: list
    strategy:
      fail-fast: false
      matrix:
        stage: ${{ fromJSON(needs.list.outputs.stages) }}
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    env:
      STAGE: ${{ matrix.stage }}
      CHROMIUM: google-chrome
    steps:
      - uses: actions/checkout@v4
        with:
          # The semver stage compares with an earlier commit.
          fetch-depth: 0
          persist-credentials: false
      - run: rustup toolchain install 1.95 --profile minimal --component rust-src && rustup default 1.95
      - name: Install the tools that the stages call
        run: >
          sudo apt-get update -q && sudo apt-get install -qy graphviz valgrind qemu-user
          gcc-i686-linux-gnu libc6-dev-i386-cross gcc-aarch64-linux-gnu libc6-dev-arm64-cross
      - run: .ci/deep "$STAGE"
