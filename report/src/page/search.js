// Filters the demoted rules as the reader types. Without scripts the page only lacks the box.
const box = document.getElementById("search");
if (box) {
  box.hidden = false;
  box.addEventListener("input", () => {
    const words = box.value.toLowerCase().split(/\s+/).filter(Boolean);
    let found = 0;
    for (const group of document.querySelectorAll("details.demoted")) {
      let shown = 0;
      for (const row of group.querySelectorAll("tbody tr")) {
        const text = (row.dataset.id + " " + row.querySelector("code").textContent).toLowerCase();
        row.hidden = !words.every((word) => text.includes(word));
        shown += row.hidden ? 0 : 1;
      }
      group.hidden = shown === 0;
      group.open = words.length > 0;
      found += shown;
    }
    const status = found === 1 ? "1 rule matches." : `${found} rules match.`;
    document.getElementById("found").textContent = words.length ? status : "";
  });
}
