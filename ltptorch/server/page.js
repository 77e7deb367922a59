"use strict";
const TITLES = { seg: "words", pos: "tags", ner: "entities", dep: "trees", srl: "roles", sdp: "graphs" };
const form = document.querySelector("form");
const element = (id) => document.getElementById(id);
const ticked = (id) => [...element(id).querySelectorAll(":checked")].map((box) => box.value);
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
let underWay = null;

function showCurl() {
  const body = { texts: [element("text").value], tasks: ticked("tasks"), add: ticked("add") };
  const key = element("key-field").hidden ? "" : ' -H "Authorization: Bearer $LTPTORCH_API_KEY"';
  element("curl").textContent =
    `curl ${quoted(new URL("v1/analyse", location).href)} -H 'Content-Type: application/json'${key} \\\n` +
    `  -d ${quoted(JSON.stringify(body))}`;
}

function show(status, error = "", isBusy = false) {
  element("status").textContent = status;
  element("error").textContent = error;
  element("result").setAttribute("aria-busy", isBusy);
  if (error) element("result").replaceChildren();
}

async function analyse() {
  underWay?.abort();
  if (!element("text").value.trim()) return show("", "Type or paste some text.");
  if (!ticked("tasks").length) return show("", "Pick at least one task.");
  const { signal } = (underWay = new AbortController());
  const start = performance.now();
  show("Analysing…", "", true);
  try {
    const response = await fetch("v1/view", {
      method: "POST",
      signal,
      headers: { "Content-Type": "application/json", Authorization: `Bearer ${element("key").value}` },
      body: JSON.stringify({ text: element("text").value, tasks: ticked("tasks"), add: ticked("add") }),
    });
    const answer = await response.json();
    if (!response.ok) return show("", answer.detail);
    element("result").innerHTML = answer.html; // The server has escaped the text in it.
    for (const drawing of element("result").querySelectorAll("svg")) {
      drawing.ariaLabel = "analysis";
      drawing.parentElement.tabIndex = 0; // So that the keyboard can scroll a wide one.
    }
    show(`Done in ${Math.round(performance.now() - start)} ms.`);
  } catch (error) {
    if (!signal.aborted) show("", `The request failed (${error.message}). Check that the server is running.`);
  }
}

async function start() {
  const health = await (await fetch("health")).json();
  for (const task of health.tasks) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", value: task, checked: task !== "sdp" });
    element("tasks").appendChild(document.createElement("label")).append(box, ` ${TITLES[task] ?? task}`);
  }
  element("key-field").hidden = !health.needs_key;
  showCurl();
}

form.addEventListener("input", showCurl);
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
start().catch((error) => show("", `The server did not answer (${error.message}). Reload the page.`));
