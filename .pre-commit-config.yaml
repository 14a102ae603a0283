# The hook calls the Makefile, so that it uses the same tools and versions as CI.
repos:
  - repo: local
    hooks:
      - id: lint
        name: make lint
        entry: make lint
        language: system
        pass_filenames: false
        files: \.(py|ipynb|toml)$|^docs/reference/
