"""GLM text."""


def glm_object(kind: str, name: str, **properties: str | float) -> str:
    """One object on one line."""
    body = "".join(f" {key} {_text(value)};" for key, value in properties.items())
    return f"object {kind} {{ name {name};{body} }}"


def reference(name: str) -> str:
    """The engine reads a name that begins with a digit as a number, unless it is quoted."""
    return name if name.isidentifier() else f'"{name}"'


def complex_text(value: complex) -> str:
    return f"{value.real:.5f}{value.imag:+.5f}j"


def _text(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:g}"
