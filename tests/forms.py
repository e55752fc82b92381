"""The ways in which ordinary software writes the same table."""

from hypothesis import strategies as st


@st.composite
def forms(draw):
    """A function from a header and rows to the bytes of a file."""
    separator, decimal = draw(
        st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", ".")])
    )
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    newline = draw(st.sampled_from(["\n", "\r\n"]))
    case = draw(st.sampled_from([str, str.upper]))
    title, blank, quoted = (
        draw(st.sampled_from([[], ["# Observé à 20°"], ["Night of 5 January", ""]])),
        draw(st.booleans()),
        draw(st.booleans()),
    )

    def write(header, rows):
        def cell(value):
            return (
                f'"{value}"'
                if quoted and isinstance(value, str)
                else str(value).replace(".", decimal)
                if isinstance(value, float)
                else str(value)
            )

        lines = [separator.join(map(cell, row)) for row in [list(map(case, header)), *rows]]
        if blank:
            lines.insert(3, "")
        return newline.join([*title, *lines, ""]).encode(encoding)

    return write


def mangled(data):
    """`data` with a few bytes changed, dropped or cut off."""
    edits = st.lists(
        st.tuples(
            st.integers(0, len(data) - 1),
            st.integers(0, 3),
            st.binary(max_size=2) | st.sampled_from([b",", b"\n", b'"', b"-", b"e"]),
        ),
        max_size=3,
    )

    def apply(changes, end):
        result = bytearray(data)
        for place, length, new in changes:
            result[place : place + length] = new
        return bytes(result[:end])

    return st.builds(apply, edits, st.just(len(data)) | st.integers(0, len(data)))
