/** Undo `packed` of report/assets.py. */
async function unpack(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = letters.charCodeAt(index);
  const gunzip = new DecompressionStream("gzip");
  return new Response(new Response(bytes).body.pipeThrough(gunzip)).json();
}
