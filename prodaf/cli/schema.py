"""`prodaf schema`."""

from prodaf.cli.exits import exit_statuses
from prodaf.cli.streams import answering, reserve_standard_output


def schema() -> None:
    """Print the JSON Schema of a study file, for editors."""
    with exit_statuses(), answering(answer := reserve_standard_output()):
        from prodaf.study.schema import schema_text

        answer.write(schema_text())
