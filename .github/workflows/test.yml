name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    # The release of Debian, and so of PETSc, on which the tests are developed.
    container: debian:12
    timeout-minutes: 40
    steps:
      # Without git, the checkout would not be a repository, which the packaging tests need.
      - run: apt-get update -qq && apt-get install -y -qq --no-install-recommends git ca-certificates
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: scripts/test.sh
