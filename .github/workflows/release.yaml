name: release
on:
  push: { tags: ['v*'] }
permissions: { contents: read }
jobs:
  checks:
    uses: ./.github/workflows/checks.yaml
  full:
    uses: ./.github/workflows/full.yaml
  release:
    needs: [checks, full]
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    permissions: { contents: write, packages: write }
    env:
      GH_TOKEN: ${{ github.token }}
    steps:
      - uses: actions/checkout@v4
        with: { persist-credentials: false }
      - uses: actions/setup-node@v4
        with: { node-version: 24 }
      - uses: azure/setup-helm@v4
      - name: The tag must name the package's version
        run: test "$GITHUB_REF_NAME" = "v$(jq -r .version package.json)"
      - run: npm ci --include=dev
      - run: |
          buildah login --username "$GITHUB_ACTOR" --password-stdin ghcr.io <<<"$GH_TOKEN"
          helm registry login --username "$GITHUB_ACTOR" --password-stdin ghcr.io <<<"$GH_TOKEN"
      # The job `full` has run them.
      - run: npm run release -- --skip-tests "ghcr.io/${GITHUB_REPOSITORY_OWNER,,}"
        shell: bash
      - run: gh release create "$GITHUB_REF_NAME" release/* --verify-tag --generate-notes
