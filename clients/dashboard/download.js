import { asApiError, getModelText } from "./api.js";
import { byId, element, setText } from "./dom.js";
import { sentence } from "./format.js";

// The fullest model that fits in a reply is the one saved.
const choices = [
  { include: "basis,state_space", note: "" },
  { include: "state_space", note: "Saved without the basis, which is too large for one reply." },
  { include: "", note: "Saved without the basis and the state-space form, which are too large for one reply." },
];

/**
 * @param {string} name
 * @param {string} text
 */
function save(name, text) {
  const link = element("a", "");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
  link.download = name;
  link.click();
  // The browser reads the blob some time after the click.
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/**
 * Saves a stream's model as a file. A plain link could not carry the token.
 * @param {string} stream
 */
export async function downloadModel(stream) {
  byId("download").toggleAttribute("disabled", true);
  let outcome = "";
  for (const { include, note } of choices) {
    try {
      save(`${stream}-model.json`, await getModelText(stream, include));
      outcome = note;
      break;
    } catch (error) {
      const { code, message } = asApiError(error);
      outcome = `The download failed. ${sentence(message)}`;
      if (code !== "too_large") break;
    }
  }
  setText(byId("download-note"), outcome);
  byId("download").toggleAttribute("disabled", false);
}
