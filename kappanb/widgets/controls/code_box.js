// A textarea with invisible letters, over a coloured copy of the lines that are in view.

const LINE = 19; // px, as in style.css
const LONGEST = 2000; // letters of a line that are coloured
const NUMBER = /(?<number>\b\d+\.?\d*(?:[eE][+-]?\d+)?)/;
const AGENT = /(?<agent>[A-Za-z_]\w*(?=\())/;
const GRAMMARS = {
  Kappa: [
    /(?<comment>\/\/.*|\/\*.*?(?:\*\/|$)|(?<![[{])#.*)/,
    /(?<label>'[^']*'|"[^"]*")/,
    /(?<keyword>%\w+:|\$[A-Z]+|<->|->|@)/,
    AGENT,
    NUMBER,
  ],
  BNGL: [
    /(?<comment>#.*)/,
    /(?<label>"[^"]*")/,
    /(?<keyword>^\s*(?:begin|end)\b[\w ]*|<->|->)/,
    AGENT,
    NUMBER,
  ],
  SBML: [/(?<comment><!--.*?(?:-->|$))/, /(?<label>"[^"]*")/, /(?<keyword><\/?[\w:]+|\/?>)/, NUMBER],
};

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function coloured(line, words) {
  const made = element("span", "kn-words");
  let end = 0;
  for (const found of line.slice(0, LONGEST).matchAll(words)) {
    const kind = Object.keys(found.groups).find((name) => found.groups[name] !== undefined);
    made.append(line.slice(end, found.index), element("span", `kn-word-${kind}`, found[0]));
    end = found.index + found[0].length;
  }
  made.append(line.slice(end));
  return made;
}

function render({ model, el }) {
  const box = element("textarea", "");
  const rows = element("div", "kn-lines tex2jax_ignore mathjax_ignore");
  Object.assign(box, { spellcheck: false, wrap: "off", ariaLabel: "Rules" });
  box.placeholder = "Type rules here, or upload a file.";
  rows.ariaHidden = "true";
  el.append(rows, box);
  let lines = [];

  function draw() {
    const words = new RegExp(GRAMMARS[model.get("language")].map((p) => p.source).join("|"), "g");
    const notes = new Map(model.get("notes"));
    const first = Math.floor(box.scrollTop / LINE);
    const shown = lines.slice(first, first + Math.ceil(box.clientHeight / LINE) + 1);
    el.style.setProperty("--kn-digits", Math.max(String(lines.length).length, 2));
    rows.style.top = `${first * LINE - box.scrollTop}px`;
    rows.replaceChildren(
      ...shown.map((line, index) => {
        const row = element("div", "kn-line");
        const text = coloured(line, words);
        text.style.marginLeft = `${-box.scrollLeft}px`;
        row.append(element("span", "kn-line-number", first + index + 1), text);
        row.classList.toggle("kn-faulty", first + index + 1 === model.get("faulty_line"));
        if (notes.has(line)) {
          row.classList.add("kn-overridden");
          row.append(element("span", "kn-line-note", notes.get(line)));
        }
        return row;
      }),
    );
  }

  function read() {
    lines = box.value.split("\n");
    draw();
  }

  function take() {
    if (box.value !== model.get("value")) box.value = model.get("value");
    read();
  }

  function showFault() {
    const top = (model.get("faulty_line") - 1) * LINE;
    const isHidden = top < box.scrollTop || top > box.scrollTop + box.clientHeight - LINE;
    if (top >= 0 && isHidden && document.activeElement !== box) box.scrollTop = top - 3 * LINE;
    draw();
  }

  box.addEventListener("input", () => {
    model.set("value", box.value);
    model.save_changes();
  });
  box.addEventListener("scroll", draw);
  model.on("change:value", take);
  model.on("change:faulty_line", showFault);
  model.on("change:notes", draw);
  model.on("change:language", draw);
  const resizing = new ResizeObserver(draw);
  resizing.observe(box);
  take();
  return () => resizing.disconnect();
}

export default { render };
