/** An `import` of node:http reads all its exports, which loads the WebSocket client: 40 ms and 10 MB. */
export const http = process.getBuiltinModule('node:http');
export const https = process.getBuiltinModule('node:https');
