"""Markdown that all reference pages use."""


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def anchor(heading: str) -> str:
    words = heading.lower().replace(" ", "-")
    return "".join(letter for letter in words if letter.isalnum() or letter in "_-")
