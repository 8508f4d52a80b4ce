version: 2

updates:
  - package-ecosystem: npm
    directory: /
    schedule:
      interval: weekly
    groups:
      minor-and-patch:
        update-types: [minor, patch]
    ignore:
      # Their next majors need Node 22, and Node 20 is supported.
      - dependency-name: helmet
        update-types: ['version-update:semver-major']
      - dependency-name: commander
        update-types: ['version-update:semver-major']
      - dependency-name: fast-check
        update-types: ['version-update:semver-major']
      - dependency-name: '@photostructure/sqlite'
        update-types: ['version-update:semver-major']
      - dependency-name: '@types/node'
        update-types: ['version-update:semver-major']
      # typescript-eslint stops below 6.1.
      - dependency-name: typescript
        update-types: ['version-update:semver-major', 'version-update:semver-minor']

  - package-ecosystem: github-actions
    directory: /
    schedule:
      interval: weekly
    groups:
      actions:
        patterns: ['*']
