name: Release
on:
  push:
    tags: ["v*"]
  workflow_dispatch:

jobs:
  binaries:
    strategy:
      fail-fast: false
      matrix:
        include:
          # A binary needs a C library no older than the one it was built with. These images have RHEL 8's, glibc 2.28.
          - { os: ubuntu-24.04, name: linux-x86_64, container: quay.io/pypa/manylinux_2_28_x86_64 }
          - { os: ubuntu-24.04-arm, name: linux-aarch64, container: quay.io/pypa/manylinux_2_28_aarch64 }
          - { os: macos-latest, name: macos-aarch64 }
          - { os: windows-latest, name: windows-x86_64, ending: .exe }
    runs-on: ${{ matrix.os }}
    container: ${{ matrix.container }}
    defaults:
      run:
        shell: bash
    env:
      NAME: ${{ matrix.name }}
      PROGRAM: motes${{ matrix.ending }}
    steps:
      - uses: actions/checkout@v4
      # Unlike the runners, the images have no rustup, which this action installs.
      - uses: dtolnay/rust-toolchain@stable
      - run: cargo build --locked --release
      - if: runner.os == 'Linux'
        run: bash .ci/glibc target/release/motes 2.28
      - run: target/release/motes run bed -n 2000 --steps 100 --backend cpu
      - run: tar -czf "motes-$NAME.tar.gz" LICENSE README.md -C target/release "$PROGRAM"
      - uses: actions/upload-artifact@v4
        with:
          name: binary-${{ matrix.name }}
          path: motes-*.tar.gz
  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      # The oldest that the wheel serves.
      - uses: actions/setup-python@v5
        with:
          python-version: "3.10"
      # On Linux it builds in a container with an old C library, as clusters have.
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: stable
          manylinux: "2_28"
          args: --release --out dist
      - run: python -m pip install dist/*.whl
      - run: python -c "import motes; motes.Simulation('bed', particles=2000, backend='cpu').advance(100)"
      - run: motes run bed -n 2000 --steps 100 --backend cpu
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist/*.whl
  publish:
    if: github.ref_type == 'tag'
    needs: [binaries, wheels]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes ./*
        env:
          GH_TOKEN: ${{ github.token }}
