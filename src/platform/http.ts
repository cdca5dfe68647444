/** An `import` of node:http reads all its exports, which loads the WebSocket client and takes 50 ms. */
export const http = process.getBuiltinModule('node:http');
export const https = process.getBuiltinModule('node:https');
