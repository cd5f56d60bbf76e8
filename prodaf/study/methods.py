"""The `[analysis]` table."""

from prodaf.errors import under_key
from prodaf.options import option_names, refuse_unknown
from prodaf.reliability import DEFAULT_METHOD, Method, find_method
from prodaf.study.tables import Table, kind_of, without


def read_method(document: Table) -> Method:
    with under_key("analysis"):
        table = document.get("analysis", {})
        method = find_method(kind_of(table, "method", DEFAULT_METHOD))
        refuse_unknown(table, ["method", *option_names(method)])
        return method(**without(table, "method"))
