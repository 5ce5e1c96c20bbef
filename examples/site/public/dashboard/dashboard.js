// This script and crossings.json are protected like the page that loads them.
const load = async (url) => (await fetch(url)).json();
const [{ user }, crossings] = await Promise.all([load("../_postern/api/me"), load("crossings.json")]);

document.getElementById("greeting").textContent = `Hello, ${user.name}.`;

const max = Math.max(...Object.values(crossings));
for (const [route, value] of Object.entries(crossings)) {
  const row = document.getElementById("crossings").insertRow();
  row.append(Object.assign(document.createElement("th"), { scope: "row", textContent: route }));
  row.insertCell().append(Object.assign(document.createElement("meter"), { max, value, ariaLabel: route }));
  row.insertCell().append(value);
}
