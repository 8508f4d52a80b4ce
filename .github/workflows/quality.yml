# Hosted services. Each is skipped where its token is absent, as it is in a fork.
name: Quality

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # A job's `if` cannot read secrets.
  tokens:
    runs-on: ubuntu-latest
    timeout-minutes: 5
    permissions: {}
    outputs:
      sonar: ${{ steps.present.outputs.sonar }}
      qlty: ${{ steps.present.outputs.qlty }}
      snyk: ${{ steps.present.outputs.snyk }}
    steps:
      - id: present
        run: |
          {
            echo "sonar=${{ secrets.SONAR_TOKEN != '' }}"
            echo "qlty=${{ secrets.QLTY_COVERAGE_TOKEN != '' }}"
            echo "snyk=${{ secrets.SNYK_TOKEN != '' }}"
          } >> "$GITHUB_OUTPUT"

  coverage:
    name: SonarCloud and Qlty
    needs: tokens
    if: needs.tokens.outputs.sonar == 'true' || needs.tokens.outputs.qlty == 'true'
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
          # SonarCloud tells new code from old by the history.
          fetch-depth: 0
      - uses: actions/setup-node@v6
        with:
          node-version: 22
          cache: npm
      - run: npm ci
      - run: npm run test:coverage
      - if: needs.tokens.outputs.sonar == 'true'
        uses: SonarSource/sonarqube-scan-action@v7
        env:
          SONAR_TOKEN: ${{ secrets.SONAR_TOKEN }}
        with:
          args: >
            -Dsonar.organization=${{ vars.SONAR_ORGANIZATION || github.repository_owner }}
            -Dsonar.projectKey=${{ vars.SONAR_PROJECT_KEY || format('{0}_{1}', github.repository_owner, github.event.repository.name) }}
            -Dsonar.sources=src
            -Dsonar.tests=tests
            -Dsonar.javascript.lcov.reportPaths=coverage/lcov.info
      - if: ${{ !cancelled() && needs.tokens.outputs.qlty == 'true' }}
        uses: qltysh/qlty-action/coverage@v2
        with:
          token: ${{ secrets.QLTY_COVERAGE_TOKEN }}
          files: coverage/lcov.info

  snyk:
    name: Snyk
    needs: tokens
    if: needs.tokens.outputs.snyk == 'true'
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: snyk/actions/node@v1.0.0
        env:
          SNYK_TOKEN: ${{ secrets.SNYK_TOKEN }}
        with:
          args: --severity-threshold=high
