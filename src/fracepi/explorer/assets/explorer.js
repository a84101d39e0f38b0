// Shiny's own slider waits until the hand rests. These report at once, with one message on its way
// at a time, so that the page follows the hand and never falls behind it.
let state = { edition: null };
let waiting = false;
let unsent = false;

function send() {
  unsent = waiting;
  if (waiting) return;
  waiting = true;
  Shiny.setInputValue("panel", state, { priority: "event" });
}

Shiny.addCustomMessageHandler("done", (_) => {
  waiting = false;
  if (unsent) send();
});

document.addEventListener("input", ({ target }) => {
  const { name, setting } = target.dataset;
  if ((name ?? setting) === undefined) return;
  const edition = Number(target.closest("[data-edition]").dataset.edition);
  if (state.edition !== edition) state = { edition, values: [], settings: {} };
  if (setting) {
    state.settings[setting] = target.value;
  } else {
    if (target.value === "") return;
    const exact = Number(target.value);
    const value = target.type === "range" ? Number(exact.toPrecision(4)) : exact;
    for (const twin of target.parentNode.querySelectorAll("input")) {
      if (twin !== target) twin.value = value;
    }
    state.values = [...state.values.filter(([other]) => other !== name), [name, value]];
  }
  send();
});

// A click on an error in the model file selects its line.
document.addEventListener("click", ({ target }) => {
  const line = Number(target.closest("[data-line]")?.dataset.line);
  if (!line) return;
  const editor = document.getElementById("text");
  const lines = editor.value.split("\n");
  const start = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
  editor.focus();
  editor.setSelectionRange(start, start + lines[line - 1].length);
  editor.scrollTop = (editor.scrollHeight * (line - 4)) / lines.length;
});

// The editor's text outlives a reload, in this tab's own storage.
addEventListener("pagehide", () => {
  sessionStorage.setItem("text", document.getElementById("text").value);
});

$(document).one("shiny:idle", () => {
  const kept = sessionStorage.getItem("text");
  const isNew = performance.getEntriesByType("navigation")[0].type === "navigate";
  if (kept !== null && !isNew) $("#text").val(kept).trigger("change");
});
