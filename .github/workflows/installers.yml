name: Installers

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install Qt's system libraries and Xvfb
        if: runner.os == 'Linux'
        run: sudo "$(command -v python)" packaging/bootstrap.py system
      - name: Install Inno Setup
        if: runner.os == 'Windows'
        run: choco install innosetup --no-progress -y
      - name: Build
        run: python packaging/bootstrap.py bundle
        env:
          # On Linux this must name PyTorch's index of CPU builds, or the bundle would hold CUDA.
          PIP_EXTRA_INDEX_URL: ${{ runner.os == 'Linux' && vars.TORCH_CPU_INDEX || '' }}
      - name: Self-test of the installed package
        if: runner.os == 'Linux'
        run: sudo apt-get install -y ./dist/*.deb xauth && cd / && xvfb-run -a gyra self-test
      - name: Self-test of the bundle
        if: runner.os != 'Linux'
        run: dist/gyra/gyra self-test
      - uses: actions/upload-artifact@v4
        with:
          name: gyra-${{ runner.os }}
          path: |
            dist/*.deb
            dist/*.tar.gz
            dist/*-setup.exe
            dist/*.dmg
