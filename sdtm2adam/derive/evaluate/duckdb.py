"""A DuckDB connection that can reach nothing but the columns handed to it, and call back into helpers."""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import Frame
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.expressions.conversions import SQL_TYPES, ValueType
from sdtm2adam.expressions.limits import LONGEST_TEXT, REFUSAL_PREFIX
from sdtm2adam.expressions.tree import BadValue, Node, identifier
from sdtm2adam.formats.index_arrays import Codes, Rows
from sdtm2adam.runtime import fast_paths
from sdtm2adam.runtime.problems import Invalid, Severity, StudyError

_SEPARATOR = "\x1f"  # chr(31), between the arguments of a Python function, which reach it as one text
_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",  # or it spills subjects' data into .tmp, wherever the command was started
}
EXPRESSION_SECONDS = "SDTM2ADAM_EXPRESSION_SECONDS"
_SECONDS, _SECONDS_PER_MILLION = 60, 300  # that a query may take, and for each million records more
_RUNAWAY = "An aggregate that depends on the current record pairs it with each of the subject's records"
_TYPES: dict[str, ValueType] = {sql.lower(): name for name, sql in SQL_TYPES.items()} | {"null": "missing"}
_WORDS_FOR_TYPES = {"VARCHAR|STRING_LITERAL": "text", "DOUBLE|INTEGER|INTEGER_LITERAL": "number"}
_MOST_SPILLED = 20  # times its memory, so that a runaway query does not fill the disk
_MOST_REMEMBERED = 200_000  # results of one Python function


class ValueFault(NamedTuple):
    """A value that a helper refused or warned of, and why."""

    value: str  # as the message shows it
    complaint: str
    severity: Severity


@dataclass
class RegisteredCall:
    """A Python function in a query, and the records whose values it refused or warned of."""

    function: Callable[..., str]
    about: Node  # the part of the expression to which its faults belong
    frame: Frame
    ranged: bool = False  # the records are those that an aggregate ranges over
    errors: dict[ValueFault, list[Rows]] = field(default_factory=lambda: defaultdict(list))
    _results: dict[str, tuple[str | None, ValueFault | None]] = field(default_factory=dict)

    def apply(self, arguments: str) -> tuple[str | None, ValueFault | None]:
        """Calls the function on its joined arguments, or recalls the answer. Gives the result and any fault."""
        result = self._results.get(arguments)
        if result is None:
            try:
                result = (self.function(*arguments.split(_SEPARATOR)) or None, None)
            except BadValue as objection:
                result = (objection.result or None, ValueFault(objection.what, objection.complaint, objection.severity))
            if len(self._results) >= _MOST_REMEMBERED:
                self._results.clear()
            self._results[arguments] = result
        return result

    def spread_errors(self, combinations: Codes, rows: Rows) -> None:
        """Moves its errors from combinations of values to records. Each of `rows` has its entry of `combinations`."""
        if not self.errors:
            return
        fault_numbers = np.full(int(combinations.max()) + 1, -1, np.int32)
        for number, batches in enumerate(self.errors.values()):
            fault_numbers[np.concatenate(batches)] = number
        for fault, places in zip(self.errors, _places_by_number(fault_numbers[combinations]), strict=True):
            self.errors[fault] = [rows[places]]


def _places_by_number(numbers: Codes) -> list[Rows]:
    """Gives the places of each number that occurs, from the lowest number on, except those of -1."""
    places = np.flatnonzero(numbers >= 0)
    places = places[np.argsort(numbers[places], kind="stable")]
    return np.split(places, np.flatnonzero(np.diff(numbers[places])) + 1)


class Database:
    """Runs queries on tables that are handed to it. It connects when it is first asked, and again after `close`."""

    def __init__(self, memory: Memory | None = None) -> None:
        self._memory = memory or Memory()
        self._open: duckdb.DuckDBPyConnection | None = None
        self.python_calls: list[RegisteredCall] = []  # SQL names each by its place here

    @property
    def _connection(self) -> duckdb.DuckDBPyConnection:
        if self._open:
            return self._open
        config = {**_CONFIG, "memory_limit": f"{self._memory.for_queries}B"}
        if self._memory.folder:
            config["temp_directory"] = str(self._memory.folder.absolute() / f"queries-{os.getpid()}-{id(self)}")
            config["max_temp_directory_size"] = f"{_MOST_SPILLED * self._memory.for_queries}B"
        connection = duckdb.connect(config=config)
        # In a notebook or at Python's prompt it would draw its own bar. That is no option of connect().
        connection.execute(
            "SET enable_progress_bar = false; SET allowed_configs = ['max_execution_time']; "
            "SET lock_configuration = true"
        )
        # With side effects, it runs only on the records that reach it, so a CASE can keep values from it.
        connection.create_function(  # type: ignore[call-overload]
            "_python",
            self._python,
            ["INTEGER", "BIGINT", "VARCHAR"],
            "VARCHAR",
            type="arrow",
            null_handling="special",
            side_effects=True,
        )
        self._open = connection
        return connection

    def close(self) -> None:
        """Closes the connection, which ends DuckDB's threads."""
        if self._open:
            self._open.close()
        self._open = None

    def call_sql(self, python_call: RegisteredCall, row_column: str, texts: tuple[str, ...]) -> str:
        """Registers a Python function, and gives the SQL that calls it on the texts. Missing reaches it as blank."""
        self.python_calls.append(python_call)
        arguments = " || chr(31) || ".join(f"coalesce(replace({text}, chr(31), ' '), '')" for text in texts)
        return f"_python({len(self.python_calls) - 1}, {row_column}, {arguments})"

    def _python(self, call_number: pa.ChunkedArray, rows: pa.ChunkedArray, arguments: pa.ChunkedArray) -> pa.Array:
        """Answers SQL's _python() for a batch of records, with one call for each distinct set of arguments."""
        python_call = self.python_calls[call_number[0].as_py()]
        coded = arguments.combine_chunks().dictionary_encode()
        texts, faults = zip(*map(python_call.apply, coded.dictionary.to_pylist()), strict=True)
        if any(faults):
            numbers = {fault: number for number, fault in enumerate(dict.fromkeys(filter(None, faults)))}
            fault_numbers = np.array([numbers.get(fault, -1) for fault in faults])[np.asarray(coded.indices)]
            records = np.asarray(rows)
            for fault, places in zip(numbers, _places_by_number(fault_numbers), strict=True):
                python_call.errors[fault].append(records[places])
        return pa.array(texts, pa.string()).take(coded.indices)

    def query(self, sql: str, **tables: pa.Table) -> pa.Table:
        """Runs a query on the named tables, within its time. Any failure is raised as Invalid, in the user's words."""
        records = sum(table.num_rows for table in tables.values())
        seconds = seconds_allowed(records)
        try:
            result = self._fetch(sql, tables, seconds, fast_paths.apply_to(records))
        # While Arrow fetches the result, it is Arrow that raises DuckDB's errors.
        except (duckdb.Error, OSError) as error:
            if "maximum execution time" not in str(error):
                raise _explained(error) from None
            raise Invalid(
                f"the expression was stopped after {seconds:,.0f} seconds. {_RUNAWAY}: use a window instead, "
                f"or allow more with {EXPRESSION_SECONDS}."
            ) from None
        for column in result.columns:
            _check_range(column)
        return result

    def _fetch(self, sql: str, tables: dict[str, pa.Table], seconds: float, large: bool) -> pa.Table:
        connection = self._connection
        try:
            for name, table in tables.items():
                connection.register(name, table)
            connection.execute(f"SET max_execution_time = {max(round(seconds * 1000), 1)}")
            if large:
                return connection.sql(sql).to_arrow_table()
            # sql() binds a query twice, which for few records costs more than the copy of which execute() warns.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                return connection.execute(sql).to_arrow_table()
        finally:
            connection.execute("RESET max_execution_time")
            for name in tables:
                connection.unregister(name)

    def type_of(self, sql: str, columns: dict[str, ValueType]) -> ValueType:
        """Gives the type of an SQL expression on columns of those types, without running it."""
        typed = [f"CAST(NULL AS {SQL_TYPES[kind]}) AS {identifier(name)}" for name, kind in columns.items()]
        empty = ", ".join([*typed, "0 AS _row", "0 AS _other_row"])
        try:
            (sql_type,) = self._connection.sql(f"SELECT {sql} FROM (SELECT {empty})").types
        except duckdb.Error as error:
            raise _explained(error) from None
        return _TYPES.get(sql_type.id.strip('"'), "number")


def _check_range(column: pa.ChunkedArray) -> None:
    """Refuses a result with too long a text, or with a date that Python cannot hold."""
    if column.type == pa.string() and (pc.max(pc.binary_length(column)).as_py() or 0) > LONGEST_TEXT:
        raise Invalid(f"the expression makes a text of more than {LONGEST_TEXT:,} bytes. Cut it with left().")
    if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
        try:
            pc.min_max(column).as_py()
        except OverflowError:
            raise Invalid(
                "the expression makes a date outside the years 1 to 9999. Check the number that is added: a date "
                "counts days, and a datetime seconds."
            ) from None


def seconds_allowed(records: int) -> float:
    """Gives the time that one query may take. Whoever runs the build may change it, and a workbook may not."""
    stated = os.environ.get(EXPRESSION_SECONDS)
    if not stated:
        return _SECONDS + _SECONDS_PER_MILLION * records / 1e6
    if not re.fullmatch(r"\d{1,9}(\.\d+)?", stated, re.ASCII) or not float(stated):
        raise StudyError.at(
            EXPRESSION_SECONDS, f'"{stated}" is not a number of seconds above 0. Correct it, or unset it.'
        )
    return float(stated)


def _lacks_memory(error: Exception) -> bool:
    return isinstance(error, duckdb.OutOfMemoryException) or str(error).startswith("Out of Memory Error")


def _explained(error: Exception) -> Invalid:
    """Rewords DuckDB's error for the user. An interruption is raised as Ctrl-C."""
    if isinstance(error, duckdb.InterruptException):
        raise KeyboardInterrupt from None
    # The first line, without a start such as "Binder Error: ".
    text = re.sub(r"^[\w ]+ Error: ", "", str(error).splitlines()[0])
    if text.startswith(REFUSAL_PREFIX):
        return Invalid(text.removeprefix(REFUSAL_PREFIX))
    if _lacks_memory(error):
        return Invalid(
            f"the expression needs more memory than there is. {_RUNAWAY}: use a window instead, "
            "or allow more with --memory."
        )
    # DuckDB's own advice is to cast. Ours names the functions that convert.
    text = re.sub(r"\W*(You might need to add|an explicit cast).*", "", text)
    for sql_types, word in _WORDS_FOR_TYPES.items():
        text = re.sub(rf"\b({sql_types})\b", word, text)
    return Invalid(
        f"the expression cannot be run: {text.rstrip('.')}. "
        "Check its values' types; to_text(), to_number() and to_date() convert."
    )
