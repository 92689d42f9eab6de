# Builds the wheels, the Node packages, the command and the C library for each platform, and tries
# each but the last. A version's tag also makes a draft release of them.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    name: ${{ matrix.platform }}
    runs-on: ${{ matrix.runner }}
    strategy:
      fail-fast: false
      matrix:
        # The oldest images, since a binary needs at least the C library that it was built with.
        include:
          - { platform: linux-x64, runner: ubuntu-22.04 }
          - { platform: linux-arm64, runner: ubuntu-22.04-arm }
          - { platform: darwin-arm64, runner: macos-15 }
          - { platform: win32-x64, runner: windows-2022 }
    env:
      PLATFORM: ${{ matrix.platform }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - name: Install Rust
        run: rustup toolchain install stable --profile minimal --no-self-update

      - name: Build the command and the C library
        run: |
          mkdir -p dist package/include package/lib
          cargo build --locked --release --package drumlin-cli
          cargo build --locked --release --package drumlin-c
          shopt -s extglob nullglob
          cp target/release/drumlin?(.exe) LICENSE-* THIRD-PARTY-NOTICES cli/sample/LICENSE-WORDNET package/
          cp target/release/?(lib)drumlin.@(so|dylib|a|dll|dll.lib|lib) package/lib/
          cp c/drumlin.h package/include/
          package/drumlin demo
          tar -czf "dist/drumlin-$PLATFORM.tar.gz" -C package .

      - name: Build the Node package
        working-directory: node
        run: |
          npm ci
          npm run build
          mv "$(npm pack --silent)" "../dist/drumlin-node-$PLATFORM.tgz"
      - name: Try the Node package
        run: scripts/try-node "dist/drumlin-node-$PLATFORM.tgz"

      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          args: --locked --release --out dist --target-dir target-wheel
          manylinux: "2_28"
      - name: Try the wheel
        run: scripts/try-python dist/*.whl

      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: dist/

  source:
    runs-on: ubuntu-22.04
    steps:
      - uses: actions/checkout@v4
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: source
          path: dist/

  draft:
    if: github.ref_type == 'tag'
    needs: [build, source]
    runs-on: ubuntu-22.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
