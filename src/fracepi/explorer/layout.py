"""What is on the page."""

from htmltools import Tag, TagAttrs, TagList, tags
from shiny import ui

import fracepi
from fracepi.inner import inner
from fracepi.model.expressions.groups import by_family
from fracepi.solver.operators import OPERATORS

LARGEST_UPLOAD = 20_000_000  # bytes
MOST_SLIDERS = 200
OWN = "your file"
_LIMIT = f"up to {LARGEST_UPLOAD / 1e6:g} MB"
_SMALL = "btn-sm btn-outline-secondary"


def _slider(model: fracepi.Model, name: str, value: float, is_order: bool) -> Tag:
    entry = inner(model).system.entry(name)
    low, high = getattr(entry, "range", None) or sorted((0.0, 2 * value or 1.0))
    low, high = (0.05, 1.0) if is_order else (min(low, value), max(high, value))
    about = getattr(entry, "about", "")
    label = f"{name}(0)" if name in model.states else name
    shared: TagAttrs = {"data-name": name, "aria-label": label}
    return tags.div(
        tags.span(tags.b(label), " ", tags.small(about), title=about),
        tags.input(shared, type="number", step="any", value=repr(value).removesuffix(".0")),
        tags.input(
            shared, type="range", min=repr(low), max=repr(high), step="any", value=repr(value)
        ),
        class_="slider",
    )


def sliders(model: fracepi.Model, edition: int) -> Tag:
    """The order first. `edition` tells these sliders' messages from those of earlier ones."""
    order = inner(model).system.order_parameter or "order"
    values = {order: min(model.orders.values())} if order not in model.parameters else {}
    values |= {**model.parameters, **model.controls, **model.initial}
    sizes = {name: len(own) for own in by_family(values).values() for name in own}
    names = sorted(values, key=lambda name: (name != order, sizes[name]))[:MOST_SLIDERS]
    rows = [_slider(model, name, values[name], name == order) for name in names]
    more = [tags.p("Set the others in the model file.")] * (len(values) > MOST_SLIDERS)
    return tags.div({"data-edition": str(edition)}, *rows, *more)


def _row(*children: Tag) -> Tag:
    return tags.div(*children, class_="bar")


def _downloads(key: str) -> list[Tag]:
    return [
        ui.download_button(f"{key}_figure", "Figure (PDF)", class_=_SMALL),
        ui.download_button(f"{key}_table", "Table (CSV)", class_=_SMALL),
    ]


def _study(key: str, verb: str, *inputs: Tag, has_table: bool = True) -> TagList:
    return TagList(
        *inputs,
        _row(
            ui.input_action_button(f"{key}_run", verb, class_="btn-sm btn-primary"),
            ui.input_action_button(f"{key}_cancel", "Cancel", class_=_SMALL),
            ui.output_ui(f"{key}_progress"),
        ),
        ui.output_ui(f"{key}_result"),
        ui.panel_conditional(
            f"output.{key}_ready === 'yes'", _row(*_downloads(key)[: 1 + has_table])
        ),
        tags.div(ui.output_text(f"{key}_ready"), class_="visually-hidden"),
    )


def _tabs(text: str) -> ui._navs.NavSet:
    run = TagList(
        ui.output_ui("live"),
        _row(
            ui.input_action_button("pin", "Pin this run", class_="btn-sm btn-primary"),
            ui.input_action_button("unpin", "Clear pins", class_=_SMALL),
            *_downloads("run"),
            ui.download_button("model_file", "Model file", class_=_SMALL),
            ui.download_button("report", "Report (takes seconds)", class_=_SMALL),
        ),
    )
    editor = TagList(
        _row(
            ui.input_file("model_upload", f"Open a model file or SBML ({_LIMIT})", width="24rem"),
            ui.input_file(
                "input_upload", "Files that its inputs name", multiple=True, width="24rem"
            ),
        ),
        ui.output_ui("model_error"),
        ui.input_text_area("text", None, text, width="100%", rows=18, spellcheck="false"),
        ui.output_ui("equations"),
    )
    fit = _study(
        "fit",
        "Fit",
        _row(
            ui.input_file("data_upload", f"Data ({_LIMIT}); or else new-infections", width="21rem"),
            ui.input_text("where", "Further rows to pick", placeholder="age=15", width="12rem"),
            ui.input_text("time", "Time column", placeholder="if unclear", width="9rem"),
        ),
        ui.output_ui("picks"),
        ui.output_ui("series"),
        _row(
            ui.input_text("observe", "The data measure", width="12rem"),
            ui.input_select(
                "aggregate",
                "Summed",
                {"none": "no", "interval": "over each interval", "cumulative": "from the start"},
                width="12rem",
            ),
        ),
        ui.input_checkbox_group("free", "Free to estimate", [], inline=True, width="100%"),
    )
    methods = {"local": "local", "prcc": "PRCC", "sobol": "Sobol", "morris": "Morris"}
    sensitivity = _study(
        "sensitivity",
        "Rank the parameters",
        _row(
            ui.input_text("of", "Output", "R0", width="10rem"),
            ui.input_select(
                "measure", "Measure", ["value", "peak", "total", "equilibrium"], width="10rem"
            ),
            ui.input_select("method", "Method", methods, width="9rem"),
            ui.input_numeric("spread", "Spread, %", 25, width="8rem"),
            ui.input_numeric("samples", "Samples", 1024, width="9rem"),
        ),
    )
    control = _study(
        "control", "Optimise", ui.input_checkbox_group("use", "Controls in use", [], inline=True)
    )
    analysis = _study(
        "analysis",
        "Analyse",
        _row(
            ui.input_select("along", "Bifurcation diagram along", [], width="14rem"),
            ui.input_numeric("low", "from", 0, width="9rem"),
            ui.input_numeric("high", "to", 1, width="9rem"),
        ),
        has_table=False,
    )
    panels = {"Run": run, "Model file": editor, "Analysis": analysis, "Fit": fit}
    panels |= {"Sensitivity": sensitivity, "Control": control}
    return ui.navset_underline(*(ui.nav_panel(*item) for item in panels.items()))


def page(model: fracepi.Model) -> Tag:
    name = inner(model).system.source.name
    side = ui.sidebar(
        ui.input_select(
            "bundled",
            "Model",
            [*fracepi.models(), OWN],
            selected=name if name in fracepi.models() else OWN,
        ),
        ui.output_ui("settings"),
        ui.output_ui("sliders"),
        width=330,
        gap=0,
        open="always",
    )
    head = ui.head_content(
        tags.link(rel="stylesheet", href="explorer.css"),
        tags.link(rel="icon", href="data:,"),
        tags.script(src="explorer.js", defer=True),
    )
    return ui.page_sidebar(
        side, head, _tabs(inner(model).system.source.text), window_title="fracepi"
    )


def settings(model: fracepi.Model, edition: int, until: float) -> Tag:
    """Plain elements, which report with the sliders so that they always match one model."""

    def choice(name: str, options: dict[str, str], chosen: str) -> Tag:
        items = (
            tags.option(text, value=key, selected=key == chosen) for key, text in options.items()
        )
        select = tags.select({"data-setting": name}, *items, class_="form-select form-select-sm")
        return tags.label(name.capitalize(), select)

    scenarios = {"": "none"} | {name: name for name in model.scenarios}
    end = tags.input(
        {"data-setting": "until"},
        type="number",
        step="any",
        value=f"{until:.15g}",
        class_="form-control form-control-sm",
    )
    return tags.div(
        {"data-edition": str(edition)},
        choice("scenario", scenarios, model.scenario or ""),
        tags.label("Until", end),
        choice("operator", {name: each.title for name, each in OPERATORS.items()}, model.operator),
        class_="settings",
    )
