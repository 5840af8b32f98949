// The lists that choose the chart's channels and further trends.

import { changeAddress, draw } from "./case-view.js";

function apply(list) {
  const ticked = [...list.querySelectorAll(":checked")].map(({ value }) => value);
  changeAddress((query) => {
    query.delete(list.id);
    // A blank says that none is wanted, where nothing at all would mean the usual ones.
    for (const value of ticked.length ? ticked : [""]) query.append(list.id, value);
  });
  draw();
}

function shift({ target, currentTarget: list }) {
  if (!target.dataset.shift) return;
  const row = target.closest("li");
  if (target.dataset.shift === "up") row.previousElementSibling?.before(row);
  else row.nextElementSibling?.after(row);
  target.focus();
  apply(list);
}

export function listenToChannelLists() {
  for (const list of document.querySelectorAll("#channels, #trends")) {
    list.addEventListener("change", () => apply(list));
    list.addEventListener("click", shift);
  }
}
