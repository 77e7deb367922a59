"use strict";
const form = document.querySelector("form");
const element = (id) => document.getElementById(id);
const ticked = (id) => [...element(id).querySelectorAll(":checked")].map((box) => box.value);
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
// The request for what the form now holds, under way or answered. It is null once the text has changed.
let request = null;

function show(status, { error = "", result = "" } = {}) {
  element("status").textContent = status;
  element("error").textContent = error;
  element("result").innerHTML = result; // The server has escaped the text in it.
}

function lockNeededTasks() {
  const needed = [...form.querySelectorAll(":checked")].flatMap((box) => box.dataset.needs.split(" "));
  for (const box of element("tasks").querySelectorAll("input")) {
    box.disabled = needed.includes(box.value);
    box.checked ||= box.disabled;
  }
}

function followForm() {
  lockNeededTasks();
  const body = { texts: [element("text").value], tasks: ticked("tasks"), add: ticked("add") };
  const key = element("key") ? ' -H "Authorization: Bearer $LTPTORCH_API_KEY"' : "";
  element("curl").textContent =
    `curl ${quoted(new URL("v1/analyse", location).href)} -H 'Content-Type: application/json'${key} \\\n` +
    `  -d ${quoted(JSON.stringify(body))}`;
  element("copy").textContent = "Copy";
}

function keyAdvice(key) {
  if (!key) return "This server needs a key. Enter it in the API key field.";
  const odd = key.match(/[^ -~]/u);
  if (odd) return `That key is wrong. It has the character “${odd[0]}”: switch to half-width English input, and type it again.`;
  return "That key is wrong. Check it with whoever runs this server.";
}

async function analyse() {
  request?.abort();
  if (!element("text").value.trim()) return show("", { error: "Type or paste some text." });
  const { signal } = (request = new AbortController());
  const key = element("key")?.value.trim() ?? "";
  // A header holds bytes, and fetch refuses any character that is not one.
  const keyBytes = String.fromCharCode(...new TextEncoder().encode(key));
  const start = performance.now();
  show("Analysing…");
  try {
    const response = await fetch("v1/view", {
      method: "POST",
      signal,
      headers: { "Content-Type": "application/json", Authorization: `Bearer ${keyBytes}` },
      body: JSON.stringify({ text: element("text").value, tasks: ticked("tasks"), add: ticked("add") }),
    });
    if (response.status === 401) {
      element("key")?.focus();
      return show("", { error: keyAdvice(key) });
    }
    const answer = await response.json();
    if (!response.ok) return show("", { error: answer.detail });
    show(`Done in ${Math.round(performance.now() - start)} ms.`, { result: answer.html });
  } catch (error) {
    if (!signal.aborted) show("", { error: `The request failed (${error.message}). Check that the server is running.` });
  }
}

// A result is only ever shown for what the form holds.
form.addEventListener("input", ({ target }) => {
  followForm();
  if (request && target.type === "checkbox") {
    analyse();
  } else if (request && target.id === "text") {
    request.abort();
    request = null;
    show("The text has changed. Analyse it again.");
  }
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  analyse();
});
form.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    form.requestSubmit();
  }
});
element("copy").addEventListener("click", () => {
  // navigator.clipboard is missing from a page that another machine serves over plain HTTP.
  getSelection().selectAllChildren(element("curl"));
  element("copy").textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
});
// By this event, the browser has put back what the form held before the user left.
addEventListener("pageshow", followForm);
