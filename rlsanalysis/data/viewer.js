// The controls of the viewer. K3D draws the spheres and moves the camera, and this script tells it which atoms to draw.
// `scene` is written by viewer.py. Its names are the user's, so they only ever become text nodes.

function startViewer(k3d, scene) {
  const MILLISECONDS_PER_FRAME = 150;
  const isOn = scene.groups.map((group) => !group.isHidden);
  const hiddenLines = new Set(scene.families.filter((family) => family.isHidden).map((family) => family.name));
  const counters = [];
  const caption = element("span", "rls-caption");
  let current = 0;
  let drawing = Promise.resolve();
  let latestRequest = 0;

  function element(tag, className, ...children) {
    const made = document.createElement(tag);
    made.className = className;
    made.append(...children);
    return made;
  }

  function bytesOf(base64) {
    const text = atob(base64);
    const bytes = new Uint8Array(text.length);
    for (let k = 0; k < text.length; k++) {
      bytes[k] = text.charCodeAt(k);
    }
    return bytes;
  }

  function cssColor(packed) {
    return "#" + packed.toString(16).padStart(6, "0");
  }

  function swatch(packed) {
    const made = element("span", "rls-swatch");
    if (packed === null) {
      made.style.visibility = "hidden";
    } else {
      made.style.background = cssColor(packed);
    }
    return made;
  }

  // The atoms of a frame whose groups are switched on, and the number of atoms in every group.
  function chosenAtoms(frame) {
    const allPositions = new Float32Array(bytesOf(frame.positions).buffer);
    const allColors = bytesOf(frame.colors);
    const groups = bytesOf(frame.groups);
    const positions = new Float32Array(allPositions.length);
    const colors = new Uint32Array(groups.length);
    const counts = scene.groups.map(() => 0);
    let nChosen = 0;
    groups.forEach((group, atom) => {
      counts[group] += 1;
      if (isOn[group]) {
        for (let axis = 0; axis < 3; axis++) {
          positions[3 * nChosen + axis] = allPositions[3 * atom + axis];
        }
        colors[nChosen] = scene.palette[allColors[atom]];
        nChosen += 1;
      }
    });
    return { positions: positions.subarray(0, 3 * nChosen), colors: colors.subarray(0, nChosen), counts };
  }

  // Give one of K3D's objects other arrays. An object with nothing in it is hidden.
  function refill(id, arrays, isVisible) {
    const object = k3d.getWorld().ObjectsListJson[id];
    return k3d.reload(Object.assign(object, arrays, { visible: isVisible }), null);
  }

  function rowsOf(data, width) {
    return { data, shape: [data.length / width, width] };
  }

  async function draw() {
    const frame = scene.frames[current];
    const { positions, colors, counts } = chosenAtoms(frame);
    caption.textContent = frame.caption;
    counters.forEach((counter, group) => {
      counter.textContent = scene.groups[group].isLeftOut ? "left out" : counts[group].toLocaleString("en");
    });
    for (const [kind, id] of scene.lineIds.entries()) {
      const ends = new Float32Array(bytesOf(frame.lines[kind]).buffer);
      const indices = Uint32Array.from({ length: ends.length / 3 }, (_, k) => k);
      const isVisible = ends.length > 0 && !hiddenLines.has(scene.lineNames[kind]);
      await refill(id, { vertices: rowsOf(ends, 3), indices: rowsOf(indices, 2) }, isVisible);
    }
    const arrays = { positions: rowsOf(positions, 3), colors: { data: colors, shape: [colors.length] } };
    await refill(scene.spheresId, arrays, colors.length > 0);
    await k3d.render(true);
  }

  // Draw when the drawing before has ended. Requests that a later one has overtaken are skipped.
  function redraw() {
    latestRequest += 1;
    const request = latestRequest;
    document.body.setAttribute("aria-busy", "true");
    drawing = drawing.then(async () => {
      if (request === latestRequest) {
        await draw();
      }
      document.body.setAttribute("aria-busy", String(request !== latestRequest));
    });
    return drawing;
  }

  function switchFor(group, place, hasSwatch) {
    const box = element("input", "");
    box.type = "checkbox";
    box.checked = isOn[place];
    box.disabled = group.isLeftOut;
    box.addEventListener("change", () => {
      isOn[place] = box.checked;
      redraw();
    });
    counters.push(element("span", "rls-count"));
    const name = element("span", "rls-name", group.name);
    const row = element("label", "rls-row", box, hasSwatch ? swatch(group.color) : "", name, counters[place]);
    if (group.isLeftOut) {
      row.title = "These atoms were hidden, and are left out of this page to keep it small.";
    }
    return row;
  }

  function switchForLines(family) {
    const box = element("input", "");
    box.type = "checkbox";
    box.checked = !family.isHidden;
    box.addEventListener("change", () => {
      if (box.checked) {
        hiddenLines.delete(family.name);
      } else {
        hiddenLines.add(family.name);
      }
      redraw();
    });
    const bar = swatch(family.color);
    bar.classList.add("rls-line");
    return element("label", "rls-row", box, bar, element("span", "rls-name", family.name));
  }

  function colorBar() {
    const ramp = element("div", "rls-ramp");
    ramp.style.background = `linear-gradient(to right, ${scene.palette.slice(0, -1).map(cssColor).join()})`;
    const limits = scene.limits.map((limit) => element("span", "", limit));
    return [ramp, element("div", "rls-limits", ...limits)];
  }

  // The switches and, unless they show the colours themselves, the legend or the colour bar.
  function keyPanel() {
    const isGroup = (entry) => scene.groups.some((group) => group.name === entry.name && group.color === entry.color);
    const switchesAreLegend = scene.limits === null && scene.entries.every(isGroup);
    const switches = scene.groups.map((group, place) => switchFor(group, place, switchesAreLegend));
    const title = element("div", "rls-title", scene.title);
    if (switchesAreLegend) {
      return element("div", "rls-panel rls-key", scene.title ? title : "", ...switches);
    }
    const legend = scene.entries.map((entry) => element("div", "rls-row", swatch(entry.color), entry.name));
    return element("div", "rls-panel rls-key", ...switches, title, ...(scene.limits === null ? legend : colorBar()));
  }

  function frameControls() {
    const slider = element("input", "");
    Object.assign(slider, { type: "range", min: 0, max: scene.frames.length - 1, value: 0, ariaLabel: "Frame" });
    slider.addEventListener("input", () => {
      current = slider.valueAsNumber;
      redraw();
    });
    const button = element("button", "", "Play");
    let playback = null;
    button.addEventListener("click", async () => {
      const mine = playback === null ? {} : null;
      playback = mine;
      button.textContent = mine === null ? "Play" : "Pause";
      while (mine !== null && playback === mine) {
        current = (current + 1) % scene.frames.length;
        slider.value = current;
        await Promise.all([redraw(), new Promise((resolve) => setTimeout(resolve, MILLISECONDS_PER_FRAME))]);
      }
    });
    return [button, slider];
  }

  function resetCamera() {
    // The camera's distance suits the height of the page, so in a narrow one it steps back.
    const stepBack = Math.max(1, window.innerHeight / window.innerWidth || 1);
    k3d.setCamera(scene.camera.map((value, k) => (k < 3 ? value * stepBack : value)));
    k3d.render(true);
  }

  const reset = element("button", "", "Reset view");
  reset.addEventListener("click", resetCamera);
  document.title = "Atoms in 3D";
  document.head.append(element("style", "", scene.styleSheet));
  const key = keyPanel();
  key.append(...scene.families.map(switchForLines));
  document.body.append(
    key,
    element("div", "rls-panel rls-hint", "Drag to turn, scroll to zoom, right-drag to move"),
    element("div", "rls-panel rls-bar", reset, ...(scene.frames.length > 1 ? frameControls() : []), caption),
  );
  resetCamera();
  redraw();
}
