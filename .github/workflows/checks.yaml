# Every step of .ci/run but the cluster, which needs cgroup v1. full.yaml has that one.
name: checks
on:
  push: { branches: [main] }
  pull_request:
  workflow_call:
permissions: { contents: read }
jobs:
  checks:
    runs-on: ubuntu-24.04
    container: { image: 'node:24-bookworm', options: --init }
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        # Some tests run an earlier release from the history.
        with: { fetch-depth: 0, persist-credentials: false }
      - uses: ./.github/actions/prepare
      - run: .ci/run lint unit clients control-plane tools package
