// Mounts a report's map, and lets the names in its tables lead there.

(async () => {
  const root = document.getElementById("map");
  if (!root) return;
  const map = new bitmend.ChipMap(
    root,
    await bitmend.unpack(document.getElementById("map-data").text),
  );
  globalThis.chipMap = map;
  document.addEventListener("click", ({ target }) => {
    if (!target.matches("button[data-find]")) return;
    map.find(target.textContent);
    root.scrollIntoView({ block: "nearest" });
    map.canvas.focus({ preventScroll: true });
  });
})();
