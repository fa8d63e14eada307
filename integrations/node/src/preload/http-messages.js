'use strict';
// What events say of HTTP messages. A response's state goes with each call on it, so that a spec
// need not remember every response that has ended.

const { ClientRequest, IncomingMessage, ServerResponse } = require('node:http');
const { isUint8Array } = require('node:util').types;
const { encodeValue, summarizeInstances } = require('../events/values');

/** @typedef {import('node:http').OutgoingMessage & { _header?: string | null }} Outgoing */

/** @type {WeakMap<object, number>} */
const written = new WeakMap();
const { getHeader } = ServerResponse.prototype;

/**
 * The bytes of body that a call to `write` or `end` passes.
 * @param {unknown[]} args
 */
function bodyBytes([chunk, encoding]) {
  if (typeof chunk !== 'string') return isUint8Array(chunk) ? chunk.byteLength : 0;
  const named = typeof encoding === 'string' && Buffer.isEncoding(encoding);
  return Buffer.byteLength(chunk, named ? encoding : 'utf8');
}

/**
 * @param {Outgoing} message
 * @param {unknown[]} args of a `write` that has returned
 */
function countWrite(message, args) {
  if (!message.writableEnded) written.set(message, (written.get(message) ?? 0) + bodyBytes(args));
}

/** @param {Outgoing} message */
function contentLength(message) {
  // Headers that go straight to writeHead are kept only as text.
  const declared = message._header
    ? /\r\ncontent-length: *(\d+) *\r\n/i.exec(message._header)?.[1]
    : getHeader.call(message, 'content-length');
  const length = declared === undefined ? NaN : Number(declared);
  return Number.isSafeInteger(length) ? length : null;
}

/** @param {Outgoing} message */
function progress(message) {
  const sent = Boolean(message._header);
  return (
    `"headersSent":${sent},"ended":${message.finished === true},` +
    `"destroyed":${message.destroyed === true},"contentLength":${contentLength(message)},` +
    `"written":${(sent && written.get(message)) || 0}`
  );
}

function summarizeMessages() {
  summarizeInstances(IncomingMessage.prototype, ({ method, url, statusCode }) => {
    const line = method
      ? `"method":${encodeValue(method)},"url":${encodeValue(url)}`
      : `"status":${encodeValue(statusCode)}`;
    return `{"type":"IncomingMessage",${line}}`;
  });
  summarizeInstances(ServerResponse.prototype, (response) => {
    const line = `"method":${encodeValue(response.req?.method)},"status":${encodeValue(response.statusCode)}`;
    return `{"type":"ServerResponse",${line},${progress(response)}}`;
  });
  summarizeInstances(ClientRequest.prototype, (request) => {
    const line = `"method":${encodeValue(request.method)},"path":${encodeValue(request.path)}`;
    return `{"type":"ClientRequest",${line},${progress(request)}}`;
  });
}

module.exports = { bodyBytes, countWrite, summarizeMessages };
