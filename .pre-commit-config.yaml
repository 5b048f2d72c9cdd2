# The hooks use the project's own .venv, so they agree with CI. `make lint` creates it.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, markdown]
      - id: layers
        name: imports point down the layers
        entry: .venv/bin/lint-imports
        language: system
        files: ^(htvopt/|pyproject\.toml)
        pass_filenames: false
