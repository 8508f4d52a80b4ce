// Through `exit`, whose listeners stop the servers and remove the files.
for (const event of ['SIGINT', 'SIGTERM', 'disconnect']) process.on(event, () => process.exit(130));

const { default: run } = await import(`../${process.argv[2]}.js`);
process.send(await run(), () => process.exit(0));
