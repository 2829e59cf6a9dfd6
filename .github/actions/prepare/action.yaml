name: prepare
description: Installs what the checks need, as root on Debian, from the list in .ci/packages.txt.
runs:
  using: composite
  steps:
    - uses: actions/setup-node@v4
      with: { node-version: 24 }
    - uses: actions/setup-go@v5
      with: { go-version: stable, cache: false }
    - uses: mamba-org/setup-micromamba@v2
      with: { init-shell: none, generate-run-shell: false }
    - shell: bash
      run: |
        git config --global --add safe.directory '*'
        .ci/run install
