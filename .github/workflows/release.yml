# A tag such as v0.2.0 makes a draft release. See docs/updates.md.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: write

jobs:
  release:
    runs-on: ubuntu-24.04-arm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Check that the tag is the version
        run: test "$GITHUB_REF_NAME" = "v$(make --silent version)"
      - name: Install the tools
        run: |
          sudo apt-get update
          sudo apt-get install --yes fdisk mtools e2fsprogs xz-utils python3-pip
      - name: Fetch Raspberry Pi OS
        run: make build/base.img.xz
      - name: Build and sign
        env:
          UPDATE_KEY: ${{ secrets.UPDATE_KEY }}
        run: |
          (umask 077 && echo "$UPDATE_KEY" >"$RUNNER_TEMP/key")
          sudo make release BASE=build/base.img.xz KEY="$RUNNER_TEMP/key" \
            URL="$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/releases/download/$GITHUB_REF_NAME"
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes dist/*
